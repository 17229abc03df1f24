"""Plays a solution's control on the hidden `Model`, and measures what it breaks and what it costs."""

import numpy as np

from planted_convex_model import Rule, times
from simulation import NODES

LOBATTO = Rule(NODES)
CELLS = 512  # a multiple of 16, so that every waypoint is at an edge


def sampled(control):
    """Edges and widths of cells on each of which the control is a polynomial or too short to matter, and its values."""
    starts, width, kept = np.arange(CELLS) / CELLS, 1 / CELLS, []
    while len(starts):
        values = control(starts[:, None] + width * NODES)
        rough = width * np.abs(LOBATTO.to_series[-2:] @ values).max((1, 2)) > 1e-14 * max(np.abs(values).max(), 1)
        rough &= len(starts) < 20 * CELLS
        kept.append((starts[~rough], values[~rough]))
        starts, width = (starts[rough, None] + width / 8 * np.arange(8)).ravel(), width / 8
    starts, values = map(np.concatenate, zip(*kept, strict=True))
    order = np.argsort(starts)
    return np.append(starts[order], 1), values[order]


def played(case, solution):
    """By name, how far the control passes each kind of limit, in hidden units; and its value, in the user's.

    The value of a best approximation is its distance from the plane that touches the controls that make the move.
    """
    model, units, (n, m) = case.model, case.units, case.model.B.shape
    hidden = solution.value / units.value
    duration, bound = hidden if case.call == "min_time" else 1.0, hidden if case.call == "critical" else model.bound
    end = solution.value if case.call == "min_time" else case.keys["horizon"]

    def control(t):
        return np.reshape(solution.u(np.minimum(t.ravel(), 1) * end), (m, -1)).T.reshape(*t.shape, m) / units.input

    edges, u = sampled(control)
    x0, widths, flow = model.x0.copy(), np.diff(edges), model.flow(duration)
    if model.free:
        x0[model.free] = (np.ravel(solution.x(0.0)) / units.states)[model.free]
    t = edges[:-1, None] + widths[:, None] * NODES
    Phi = flow(t)
    pushes = np.linalg.solve(Phi, duration * model.velocity(t, np.zeros(n), u)[..., None])[..., 0]
    x = times(Phi, x0 + LOBATTO.running(widths, pushes)[0])
    z, states, growth = np.concatenate([x, u], -1), np.vstack([x[:, 0], x[-1, -1]]), max(np.abs(Phi).max(), 1)

    def at(term):
        return term.time, states[np.abs(edges - term.time).argmin()]

    breaches = {"box": np.maximum(u - bound * model.upper, bound * model.lower - u).max()}
    if model.thruster:
        breaches["thruster"] = model.thruster.value(t, z).max() - bound
    if model.constraints:
        breaches["constraints"] = max(term.excess(t, z).max() for term in model.constraints) / growth
    if model.target and case.call != "best_approximation":
        breaches["target"] = max(term.excess(*at(term)) for term in model.target) / growth
    if model.start is not None:
        breaches["start"] = abs(model.start @ (x0 - model.x0))
    if model.periods:
        count = round(model.periods * duration)
        inside = control((np.arange(count)[:, None] + np.linspace(1e-6, 1 - 1e-6, 9)) / count)
        breaches["hold"] = max(np.ptp(inside, axis=1).max(), abs(count - model.periods * duration))
    if case.call in ("critical", "min_time"):
        return breaches, solution.value
    value = sum(term.value(*at(term)) for term in [*model.final, *model.separation, model.miss] if term)
    return breaches, units.value * (value + widths @ model.integrand(t, z) @ LOBATTO.weights)
