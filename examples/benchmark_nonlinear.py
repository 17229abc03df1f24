"""The benchmark's part on nonlinear plants. Run it as `python examples/benchmark.py --nonlinear`.

The problems are Kaya and Noakes's Van der Pol oscillator, Maurer and Osmolovskii's Rayleigh equation, and the robot
arm of the COPS collection.
"""

from functools import partial

import casadi
import numpy as np

from bangbang import Problem, min_time
from benchmark_goals import duration, solved, table
from measuring import resident, timed

STEPS = 1000
SWING = {"states": ["x", "v"], "xf": 0, "bound": 1}
INERTIA = "((5 - r)^3 + r^3)/3"


def arm(x, u):
    inertia = ((5 - x[0]) ** 3 + x[0] ** 3) / 3
    return [x[3], x[4], x[5], u[0] / 5, u[1] / (inertia * casadi.sin(x[2]) ** 2), u[2] / inertia]


PROBLEMS = {
    "Van der Pol": (
        SWING | {"dynamics": ["v", "-x + v*(1 - x^2) + u"], "x0": [1, 1]},
        lambda x, u: [x[1], -x[0] + x[1] * (1 - x[0] ** 2) + u[0]],
    ),
    "Rayleigh": (
        SWING | {"dynamics": ["v", "-x + v*(1.4 - 0.14*v^2) + 4*u"], "x0": [-5, -5]},
        lambda x, u: [x[1], -x[0] + x[1] * (1.4 - 0.14 * x[1] ** 2) + 4 * u[0]],
    ),
    "Robot arm": (
        {
            "states": ["r", "theta", "phi", "dr", "dtheta", "dphi"],
            "dynamics": ["dr", "dtheta", "dphi", "u1/5", f"u2/({INERTIA}*sin(phi)^2)", f"u3/({INERTIA})"],
            "x0": [4.5, 0, "pi/4", 0, 0, 0],
            "xf": [4.5, "2*pi/3", "pi/4", 0, 0, 0],
            "bound": 1,
        },
        arm,
    ),
}


def opti(problem, rates, guess, is_mapped):
    """Multiple shooting from a straight line. Its steps are stated in a loop, as in CasADi's guide, or all at once."""
    x, u, h = (
        casadi.SX.sym(name, size) for name, size in zip("xuh", (len(problem.x0), len(problem.inputs), 1), strict=True)
    )

    def f(x):
        return casadi.vertcat(*rates(x, u))

    k2 = f(x + h / 2 * (k1 := f(x)))
    k4 = f(x + h * (k3 := f(x + h / 2 * k2)))
    step = casadi.Function("step", [x, u, h], [x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)])
    model = casadi.Opti()
    X, U, T = model.variable(x.numel(), STEPS + 1), model.variable(u.numel(), STEPS), model.variable()
    if is_mapped:
        model.subject_to(X[:, 1:] == step.map(STEPS)(X[:, :-1], U, T / STEPS))
    for k in range(0 if is_mapped else STEPS):
        model.subject_to(X[:, k + 1] == step(X[:, k], U[:, k], T / STEPS))
    model.subject_to([X[:, 0] == problem.x0, X[:, -1] == problem.xf, model.bounded(-1, casadi.vec(U), 1), T >= 0])
    model.minimize(T)
    model.set_initial(X, np.linspace(problem.x0, problem.xf, STEPS + 1).T)
    model.set_initial(T, guess)
    model.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    return model.solve().value(T)


def beside_opti(name, keys, rates):
    """Opti is given a duration a fifth above the answer to start from."""
    ours = partial(solved, min_time, keys)
    theirs = [partial(opti, Problem(**keys), rates, 1.2 * ours().value, is_mapped) for is_mapped in (False, True)]
    (took, solution), *peers = timed(ours, *theirs, turns=3)
    cells = [f"{duration(time)}, {abs(value / solution.value - 1):.0e}, {time / took:.1f}" for time, value in peers]
    judged = [(f"{name}: the quicker Opti over ours", min(time for time, _ in peers) / took, 1, True)]
    return name, f"{duration(took)}, {1e3 * resident(ours):.0f} MB", *cells, judged


def run():
    header = ["`min_time`", "`bangbang`", "Opti in a loop: time, error, ratio", "Opti with `map`"]
    table(header, (beside_opti(name, *parts) for name, parts in PROBLEMS.items()))
