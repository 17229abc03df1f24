"""Polishing a CasADi solution: from Ipopt's control on a grid to the exact switching times.

Run it as `python examples/polish_casadi.py`. It needs CasADi.
"""

import casadi
import numpy as np

import bangbang

OSCILLATOR = bangbang.Problem(
    name="Damped oscillator", states=["x", "v"], dynamics=["v", "u - 400*x - 4*v"], x0=[0, 1], xf=0, horizon=1
)


def with_ipopt(problem: bangbang.Problem, steps: int = 100) -> tuple[np.ndarray, np.ndarray]:
    """The least peak, by multiple shooting with the trapezoidal rule."""
    t = np.linspace(*problem.horizon, steps + 1)
    opti = casadi.Opti()
    x, u, peak = opti.variable(len(problem.states), steps + 1), opti.variable(1, steps), opti.variable()
    slope = casadi.DM(problem.A) @ (x[:, 1:] + x[:, :-1]) / 2 + casadi.DM(problem.B) @ u
    opti.subject_to(x[:, 1:] == x[:, :-1] + (t[1] - t[0]) * slope)
    opti.subject_to([x[:, 0] == problem.x0, x[:, -1] == problem.xf, u <= peak, u >= -peak])
    opti.minimize(peak)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    return t, opti.solve().value(u)


def main() -> bangbang.Solution:
    exact = bangbang.refine(OSCILLATOR, with_ipopt(OSCILLATOR))
    print(exact)
    return exact


if __name__ == "__main__":
    main()
