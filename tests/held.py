"""Controls that are held on a grid, made and simulated with SciPy alone."""

from types import SimpleNamespace

import numpy as np
from scipy.linalg import expm
from scipy.optimize import linprog


def final_state(problem, t, u, x0=None):
    n, m = problem.B.shape
    x, M = problem.x0 if x0 is None else x0, np.block([[problem.A, problem.B], [np.zeros((m, n + m))]])
    for step, value in zip(np.diff(t), np.atleast_2d(u).T, strict=True):
        x = (expm(M * step) @ np.append(x, value))[:n]
    return x


def euler_solution(problem, steps):
    """The least peak under Euler's method, as the largest multiple of the move that a peak of 1 makes."""
    t, (n, m) = np.linspace(*problem.horizon, steps + 1), problem.B.shape
    step = np.eye(n) + (t[1] - t[0]) * problem.A
    effects = np.hstack([np.linalg.matrix_power(step, steps - 1 - j) @ problem.B * (t[1] - t[0]) for j in range(steps)])
    basis, triangle = np.linalg.qr(effects.T)
    move = np.linalg.solve(triangle.T, problem.xf - np.linalg.matrix_power(step, steps) @ problem.x0)
    size = np.linalg.norm(move)
    rows, bounds = np.column_stack([basis.T, -move / size]), [(-1, 1)] * (m * steps) + [(0, None)]
    *u, reach = linprog(-np.eye(m * steps + 1)[-1], A_eq=rows, b_eq=np.zeros(n), bounds=bounds).x
    return SimpleNamespace(t=t, u=np.reshape(u, (steps, m)).T * size / reach)
