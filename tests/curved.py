"""Nonlinear problems for the tests, and a simulation of their text that uses nothing of the package."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

import bangbang
from bangbang import Problem

QUICK = {"effort": 0.3}
VAN_DER_POL = Problem(states=["x", "v"], dynamics=["v", "-x + v*(1 - x^2) + u"], x0=[1, 1], xf=0)
PENDULUM = Problem(
    states=["a [rad]", "w [rad/s]"],
    inputs=["torque [N m]"],
    dynamics=["w", "torque - g*sin(a) - 0.1*w"],
    parameters={"g": 1},
    x0=0,
    xf=["pi", 0],
)
CART = Problem(states=["x", "v"], dynamics=["v", "u"], x0=0, xf=[1, 0])


@cache
def limited_swing():
    return bangbang.min_time(PENDULUM.replace(constraints=["abs(w) <= 1"]), 1.5, **QUICK)


def barely(problem):
    """The same, but for a term that is too small to matter and yet takes it to the local search."""
    first, *others = problem.dynamics
    return problem.replace(dynamics=[f"{first} + 1e-30*x1^3", *others])


def simulated(solution, control=None):
    """The times and the states, shape (n, N), under the solution's control or another."""
    problem, control = solution.problem, control or solution.u
    names = [label.split(" [")[0] for label in (*problem.states, *problem.inputs)]
    code = compile("[" + ", ".join(problem.dynamics).replace("^", "**") + "]", "dynamics", "eval")
    edges = np.unique(np.concatenate([solution.horizon, *solution.switch_times]))
    times, states = [edges[:1]], [solution.x(edges[:1])]
    for a, b in pairwise(edges):

        def slope(t, x, a=a, b=b):
            u = control(min(max(t, a + 1e-12), b - 1e-12))
            return eval(code, vars(math) | dict(problem.parameters), dict(zip(names, [*x, *u], strict=True), t=t))

        run = solve_ivp(slope, (a, b), states[-1][:, -1], "DOP853", np.linspace(a, b, 60), rtol=1e-11, atol=1e-12)
        times.append(run.t)
        states.append(run.y)
    return np.concatenate(times), np.hstack(states)
