"""Problems with known answers, and a simulation that owes nothing to the package."""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import quad, solve_ivp

from bangbang import Problem

DOUBLE_INTEGRATOR = Problem([[0, 1], [0, 0]], [0, 1], x0=[0, 1], xf=[0, 0], horizon=1)
OSCILLATOR = DOUBLE_INTEGRATOR.replace(A=[[0, 1], [-400, -4]])
MACHINE_TOOL = Problem(
    [
        [0, 0, 0, 1, 0, 0, 0],
        [0, 0, 0, 0, 1, 0, 0],
        [0, 0, 0, 0, 0, 1, 0],
        ["-4.441e7/450", 0, 0, "-8500/450", 0, 0, "-1/450"],
        [0, 0, 0, 0, 0, 0, "1/750"],
        [0, 0, "-8.2e6/40", 0, 0, "-1800/40", "0.25/40"],
        [0, 0, 0, 0, 0, 0, -400],
    ],
    [0, 0, 0, 0, 0, 0, 400],
    x0=0,
    xf=[0, 0.0027, 0, 0, 0.1, 0, 0],
    horizon=0.0522,
)
# From modal closed forms in 320 digits, by a separate solver.
OSCILLATOR_BOUND = 0.4754296059779354078768005
MACHINE_TOOL_BOUND = 1774.983973924260469620363


def chain(n, **changes):
    """Rest to rest over a unit distance with n integrators."""
    return Problem(np.eye(n, k=1), np.eye(n)[-1], x0=0, xf=np.eye(n)[0], horizon=1).replace(**changes)


def chain_bound(n):
    """The switches of `chain` are the extrema of a Chebyshev polynomial, which gives this."""
    return 4 ** (n - 1) * math.factorial(n - 1)


def axes(*distances):
    """One double integrator for each distance, rest to rest; each needs a bound of 4 times its distance."""
    each = np.eye(len(distances))
    A, B = np.kron(each, [[0, 1], [0, 0]]), np.kron(each, [[0], [1]])
    return Problem(A, B, x0=0, xf=np.kron(distances, [1, 0]), horizon=1)


def edges(solution):
    return np.unique(np.concatenate([solution.horizon, *solution.switch_times]).astype(float))


def runge_kutta(solution, control=None):
    """The final state under `control`, by default the solution's, integrated from switch to switch."""
    problem, control = solution.problem, control or solution.u
    x = solution.x(solution.horizon[0])
    size = np.abs(solution.x(np.linspace(*solution.horizon, 50))).max(axis=1) + 1e-30
    for a, b in pairwise(edges(solution)):

        def slope(t, x, a=a, b=b):
            return problem.A @ x + problem.B @ control(min(max(t, a), np.nextafter(b, a)))

        x = solve_ivp(slope, (a, b), x, "DOP853", rtol=1e-12, atol=1e-13 * size).y[:, -1]
    return x


def integral(solution, function):
    """Of a scalar function of time that is smooth between the solution's switches."""
    return sum(quad(function, a, b, epsabs=0, epsrel=1e-12)[0] for a, b in pairwise(edges(solution)))


def assert_encloses(solution, truth, rtol=1e-10):
    """`truth` may itself be off by a few roundings."""
    low, high = map(float, solution.enclosure)
    assert low <= truth * (1 + 1e-15)
    assert truth * (1 - 1e-15) <= high
    assert low <= float(solution.value) <= high
    assert high - low <= rtol * truth
