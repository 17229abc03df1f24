"""Puts the conditions around a run so that it is optimal, and shows that the problem is then well posed."""

import numpy as np
from scipy.optimize import linprog

from planted_convex_model import GAUSS, Law, Term, require, times
from planted_convex_parts import quarters

LEAST_ROOM = 2e-3  # in limits and conditions, which are about 1 in size


def around(rng, role, rows, x, p, time=1.0):
    """A condition or final cost on `rows` whose gradient at the values x is p, or for a condition a multiple of p."""
    size, reach = np.linalg.norm(p), quarters(rng, 0.25, 2) / 4
    if role in ("fixed", "waypoint"):
        return Term("equal", rows, x, time=time)
    if role in ("half-space", "final linear"):
        return Term("linear", (p @ rows)[None], limit=p @ x * (role == "half-space"), time=time)
    if role == "final square":
        return Term("square", rows, x - p / (8 * reach), 4 * reach)
    kind = "abs" if len(rows) == 1 else "norm"
    if role in ("final abs", "final norm"):
        return Term(kind, rows, x, 1.5 * size) if rng.random() < 0.3 else Term(kind, rows, x - reach * p / size, size)
    axes = quarters(rng, 0.5, 2, len(rows)) if kind == "norm" and rng.random() < 0.4 else np.ones(len(rows))
    reach *= rng.choice([1, 1, 0.1, 0.02])
    normal = p / axes / np.linalg.norm(p / axes)
    return Term(kind, axes[:, None] * rows, axes * x - reach * normal, limit=reach, time=time)


def end_conditions(rng, model, tags, x, p, relaxed):
    """Each role of the family goes to some of the states whose last costate is not zero, and the others are fixed."""
    rows, bound = np.eye(*np.cumsum(model.B.shape)), np.abs(p) > 1e-9
    left = [i for i in rng.permutation(len(x)) if bound[i] and i not in relaxed]
    roles = sorted(tag for tag in tags if tag in ("tolerance", "half-space", "ball") or tag.startswith("final"))
    roles, rest = list(rng.permutation(roles)), [*roles, *["fixed"] * 2 * (not roles or rng.random() < 0.6)]
    tags -= set(roles)
    while left:
        role = str(roles.pop() if roles else rng.choice(rest))
        if model.call == "closest" and "relax" not in tags and role == "fixed":
            role = "tolerance"
        count = {"ball": 2, "final norm": 2, "half-space": 1, "final square": 1, "final linear": 1}.get(role)
        count = count + int(rng.integers(2)) if count else 1
        some, left = sorted(left[:count]), left[count:]
        term = around(rng, role, rows[some], x[some], p[some])
        (model.final if role.startswith("final") else model.target).append(term)
        tags.add({"ball": "tolerance", "final norm": "final abs"}.get(role, role) if len(some) == 1 else role)
    tags -= {"fixed"}
    for i in np.flatnonzero(~bound):
        tags.add("free end")
        if rng.random() < 0.3:
            model.target.append(Term("abs", rows[[i]], np.round(4 * x[[i]]) / 4, limit=0.25))


def keep_clear(model, run, term, span):
    """Flares the limit away from the contact if the run would pass it there."""
    t, z = run.dense()
    middle, half = np.mean(span), 0 if span[0] == span[1] else np.ptp(span) / 2 + 0.05
    if term.excess(t, z).max() > 1e-11:
        away = np.abs(t - middle) - half
        k = np.ceil(1.5 * (term.excess(t, z)[away > 1e-3] / away[away > 1e-3] ** 2).max(initial=0))
        require(model.call != "min_time" and k < 50)
        term.flare = (k, middle, half)
    require(term.excess(t, z).max() < 1e-11)


def pushing(model, run):
    """By node, how fast the dual's value falls as the bound grows."""
    return -(run.p * times(model.matrices(run.t)[1], run.u - Law(model).middle)).sum(-1)


def none_shorter(model, run):
    """Shows every duration below 1 too short, and returns the least margin for each unit of time saved.

    A state z from which the target can be reached in 1 - t has p(t)'(z - x(t)) <= 0, and the start fails that. With
    periods, the bound then takes up half the margin, so that the last whole number of them has room.
    """
    t, x, p = run.t.ravel(), *(np.vstack(one) for one in (run.x, run.p))
    margins = (p * (model.x0 - x)).sum(1)[t > 1e-6] / t[t > 1e-6]
    require(margins.min() > 0.05 * margins.max() > 0)
    if model.periods:
        model.bound = 1 + round(min(margins.min() / model.periods / run.integral(pushing(model, run)) / 2, 0.5), 4)
    return margins.min()


def room(model, run):
    """How far inside every inequality the run can be moved, to first order, while it keeps every equation.

    On each cell or period the control changes by a constant, and by a multiple of itself. The critical bound may grow
    by half, and a least time by a tenth.
    """
    (n, m), t, flow, widths = model.B.shape, run.t, model.flow(), np.diff(run.edges)
    own = (t[:, 0] * model.periods).astype(int) if model.periods else np.arange(len(t))
    shapes = np.concatenate([np.broadcast_to(np.eye(m), (*t.shape, m, m)), run.u[..., None]], -1)
    du = np.einsum("cimk,cg->cimgk", shapes, np.eye(own.max() + 1)[own]).reshape(*t.shape, m, -1)
    du, Phi = np.concatenate([du, 0 * du[..., :1]], -1), flow(t)
    pushed = model.matrices(t)[1] @ du
    pushed[..., -1] = model.velocity(t, run.x, run.u) * (model.call == "min_time" and not model.periods)
    inside, edges = GAUSS.running(widths, np.linalg.inv(Phi) @ pushed)
    some = np.s_[:, [0, -1] if model.periods else [0, 5, 10, -1]]
    t, z = t[some].ravel(), np.vstack(np.concatenate([run.x, run.u], -1)[some])
    dz, bound = np.vstack(np.concatenate([Phi[some] @ inside[some], du[some]], -2)), model.bound
    bound *= 1.5 if model.call == "critical" else 1
    rows = [*dz[:, n:].swapaxes(0, 1), *-dz[:, n:].swapaxes(0, 1)]
    slack = [*(bound * model.upper - z[:, n:]).T, *(z[:, n:] - bound * model.lower).T]
    for term in filter(None, [model.thruster, *model.constraints]):
        rows.append(times(dz.swapaxes(-1, -2), term.gradient(t, z)))
        slack.append((bound - 1) * (term is model.thruster) - term.excess(t, z))
    equations, states = [], run.at_edges(run.x)
    for term in model.target:
        k = np.abs(run.edges - term.time).argmin()
        row = term.gradient(term.time, states[k])[:n] @ flow(term.time) @ edges[k]
        if term.kind == "equal":
            equations.append(row)
        elif model.call != "best_approximation":
            rows.append(row[None])
            slack.append([-term.excess(term.time, states[k])])
    for matrix in (edges[-1], equations):
        require(not len(matrix) or np.linalg.svd(np.array(matrix)[:, :-1], compute_uv=False)[-1] > 5e-4)
    rows, slack, size = np.vstack(rows), np.concatenate(slack), du.shape[-1]
    equations = np.reshape(equations if model.call != "best_approximation" else [], (-1, size))
    found = linprog(
        -np.eye(size + 1)[-1],
        np.pad(rows[slack < 1], ((0, 0), (0, 1)), constant_values=1),
        slack[slack < 1],
        np.pad(equations, ((0, 0), (0, 1))),
        np.zeros(len(equations)),
        [(-0.5, 0.5)] * (size - 1) + [(0, 0.1), (0, 1)],
    )
    return -found.fun if found.success else 0
