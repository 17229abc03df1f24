"""The motion of a constant plant under a control known only by its values. It shares nothing with the package."""

import numpy as np
from scipy.linalg import expm, matrix_balance
from scipy.special import factorial

POINTS = 8
NODES = (1 - np.cos(np.pi * np.arange(POINTS) / (POINTS - 1))) / 2
TO_DERIVATIVES = np.linalg.inv(np.vander(NODES, increasing=True) / factorial(np.arange(POINTS)))
LAST_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * NODES - 1, POINTS - 1))[-2:]


def simulate(A, B, drift, x0, control, duration, cells=2048):
    """Times, and the states and inputs at them as columns.

    Cells are halved until the control is a polynomial on each, or they are too short to matter. So no jump need be
    known. Each cell is then crossed exactly.
    """
    A, (scale, _) = matrix_balance(A, permute=False, separate=True)
    pushes = np.column_stack([B, drift]) / scale[:, None]
    n, m = pushes.shape
    starts, width, steps, size = np.arange(cells) / cells, 1 / cells, [], None
    while len(starts):
        values = np.reshape(control(duration * (starts[:, None] + width * NODES).ravel()), (m - 1, -1, POINTS))
        size = np.abs(values).max((1, 2))[:, None, None] if size is None else size
        rough = (width * np.abs(values @ LAST_CHEBYSHEV.T) > 1e-15 * size).any((0, 2))
        joint = np.eye(n + m * POINTS, k=m)
        joint[:n] = np.hstack([A, pushes, np.zeros((n, m * POINTS - m))]) * duration * width
        # The inputs' columns are kept small, since a large one costs the exponential its accuracy.
        reach = np.abs(joint[:n, n:]).max()
        joint[:n, n:] /= reach
        crossing = expm(joint)[:n]
        values = np.concatenate([values, np.ones_like(values[:1])])[:, ~rough]
        derivatives = (values - values[..., :1]) @ TO_DERIVATIVES.T + values[..., :1] * np.eye(POINTS)[0]
        pushed = derivatives.transpose(1, 2, 0).reshape(-1, m * POINTS) @ crossing[:, n:].T * reach
        steps += [(start, crossing[:, :n], push) for start, push in zip(starts[~rough], pushed, strict=True)]
        width /= 2
        starts = np.concatenate([starts[rough], starts[rough] + width])
    steps.sort(key=lambda step: step[0])
    states = [x0 / scale]
    for _, flow, push in steps:
        states.append(flow @ states[-1] + push)
    times = duration * np.array([*(step[0] for step in steps), 1])
    return times, (np.array(states) * scale).T, np.reshape(control(times), (m - 1, -1))
