"""Planted problems that mix targets, norms, convex costs and periods, for every question.

The family is drawn first and kept through the rejected tries, so that the hard ones have their share. A try draws a
model, runs its optimality conditions, and puts the end conditions where that run is optimal.
"""

from contextlib import suppress
from itertools import count

import numpy as np
from scipy.linalg import expm

from planted_convex_ends import LEAST_ROOM, around, end_conditions, keep_clear, none_shorter, pushing, room
from planted_convex_model import GAUSS, Rejected, Term, require, times
from planted_convex_parts import constraint, plant, quarters, state_rows
from planted_convex_periods import periodic
from planted_convex_run import continuous
from planted_convex_statement import Drawn, stated

CALLS = ["minimize", "critical", "min_energy", "closest", "minimize", "min_time", "min_fuel"]
CALLS += ["minimize", "critical", "min_energy", "best_approximation"]
ROUNDING = 1e-13  # of a run, and of the data as they are written
WORST_ERROR = 1e-10  # of a key, relative
PATIENCE = 25  # tries, after which another family is drawn


def draw(seed) -> list[Drawn]:
    return [drawn(seed)]


def drawn(seed):
    rng, call = np.random.default_rng([seed, 14]), CALLS[seed % len(CALLS)]
    for failures in count():
        if failures % PATIENCE == 0:
            wanted = family(rng, call)
        with suppress(Rejected), np.errstate(all="ignore"):
            tags = set(wanted)
            model, value, error = (regulator if "Riccati" in tags else planted)(rng, plant(rng, call, tags), tags)
            require(error < WORST_ERROR * abs(value))
            return stated(rng, model, tags | ({"negative value"} if value < 0 else set()), value, error)


def family(rng, call):
    tags = set()

    def maybe(chance, *choices, unless=()):
        if hit := rng.random() < chance and not tags.intersection(unless):
            tags.add(choices[rng.integers(len(choices))])
        return hit

    if maybe(0.15 * (call == "min_energy"), "Riccati"):
        maybe(0.5, "full R")
        maybe(0.5, "free start")
        return tags | {"no limits", "Q", "square of inputs"}
    general, costly = call == "minimize", call in ("minimize", "min_energy")
    maybe(0.25 * (call != "best_approximation"), "period")
    maybe(0.2 * (call != "min_time"), "time-varying")
    maybe(0.25 * (call != "min_time"), "waypoint", "loose waypoint")
    if maybe(0.35, "thruster") and call != "min_fuel":
        maybe(0.3, "elliptic")
        maybe(0.3 * (call != "min_energy"), "off-centre")
        maybe(0.6 * general, "norm of inputs")
        maybe(0.5 * (not costly), "reversal", "near reversal", unless=["period", "waypoint", "loose waypoint"])
    maybe(0.4 * costly, *["singular", "stick", "stick"][: 1 + 2 * general], unless=["period", "thruster"])
    if maybe(1 if "stick" in tags or call == "min_energy" else 0.5 * general, "square of inputs"):
        maybe(0.2, "semidefinite R", unless=["thruster", "stick"])
        maybe(0.35, "full R", unless=["thruster"])
        maybe(0.25, "no limits", unless=["thruster", "semidefinite R", "singular"])
    maybe(0.3 * general, "abs of inputs", unless=["thruster", "full R", "singular", "stick"])
    maybe(1 if "singular" in tags else 0.55 * costly, "square of states" if general else "Q")
    if general:
        maybe(1 if "stick" in tags else 0.25, "abs of states", unless=["singular", "period"])
        maybe(0.2, "norm of states", unless=["singular"])
        for tag in ("linear cost", "moving reference", "moving weight"):
            maybe(0.35, tag)
        for tag in ("final linear", "final square", "final abs", "final norm"):
            maybe(0.25, tag)
    fuel = call == "min_fuel" or "abs of inputs" in tags
    maybe(0.3, *["lopsided box", "one-sided box"][: 2 - fuel], unless=["no limits", "thruster"])
    smooth = tags & {"square of inputs", "thruster"} and "semidefinite R" not in tags
    held = "touch" if "period" in tags or (fuel and not smooth) else "arc" if smooth else "cruise"
    if maybe(0.4, "touch", held, held, held, unless=["singular", "stick", "reversal", "near reversal"]) or maybe(
        0.1, "idle constraint"
    ):
        maybe(0.45, "norm of states limited")
    for tag in ("tolerance", "half-space", "ball"):
        maybe(0.3, tag)
    maybe(0.15 * (call in ("critical", "min_energy", "min_fuel", "minimize")), "free start")
    if maybe(0.65 * (call == "closest"), "relax"):
        maybe(0.5, "weights")
    return tags


def planted(rng, model, tags):
    """The model with its conditions, its value, and how far that may be off."""
    n, contact = len(model.A), min(tags & {"touch", "arc", "cruise", "singular", "stick"}, default=None)
    bound = (rng.random(n) < 0.75) | (np.arange(n) == rng.integers(n))
    z = np.concatenate([quarters(rng, -1, 1, n), rng.normal(size=n) * (bound | bool(contact and "period" not in tags))])
    last = 1.0 if not contact else rng.uniform(0.35, 0.85)
    span = (last - rng.uniform(0.1, 0.25) * (contact not in (None, "touch")), last)
    waypoints = []
    for role in sorted(tags & {"waypoint", "loose waypoint"}):
        for time in rng.permutation(np.arange(1, int(16 * span[0])))[: rng.integers(1, 3)] / 16:
            rows = state_rows(rng, model, 1 if role == "waypoint" else int(rng.integers(1, 3)))
            waypoints.append((role, rows, rng.normal(size=len(rows)), time))
        require(waypoints)
    jumps = {time: (p @ rows)[:n] for _, rows, p, time in waypoints}
    if contact in ("touch", "arc", "cruise"):
        model.constraints.append(constraint(rng, model, tags, pushed=contact != "touch"))
    if "period" in tags:
        run = in_periods(rng, model, z, jumps, last if contact else None)
    else:
        turn = reversing(rng, model, z[n:], "near reversal" in tags) if tags & {"reversal", "near reversal"} else {}
        run = continuous(rng, model, z, jumps | turn, contact, span)
    for term in model.constraints:
        keep_clear(model, run, term, span)
    if "idle constraint" in tags:
        model.constraints.append(idle := constraint(rng, model, tags))
        idle.limit = np.ceil(8 * idle.value(*run.dense()).max() + 0.2) / 8
    states, costates = run.at_edges(run.x), run.at_edges(run.p)
    states = np.where(np.abs(states - np.round(4 * states) / 4) < 1e-14, np.round(4 * states) / 4, states)
    model.x0, pf, value, slope, relaxed = states[0], costates[-1], 1.0, 1.0, []
    require(
        np.abs(states).max() < 20 and ((np.abs(pf) < 1e-12) | (np.abs(pf) > 1e-3)).all() and np.abs(pf).max() > 0.05
    )
    if model.call == "best_approximation":
        states, value, slope = beyond_reach(rng, model, run, jumps | {1.0: pf})
    if model.call == "closest":
        relaxed, value, slope = out_of_reach(rng, model, tags, states[-1], pf)
    end_conditions(rng, model, tags, states[-1], pf, relaxed)
    for role, rows, p, time in waypoints:
        model.target.append(around(rng, role, rows, rows[:, :n] @ states[np.abs(run.edges - time).argmin()], p, time))
    if "free start" in tags:
        model.free = sorted(rng.permutation(n)[:2])
        model.start = costates[0] * np.isin(np.arange(n), model.free)
        require(np.abs(model.start).max() > 0.05)
    size = np.abs(run.p).max() * max(np.abs(run.x).max(), 1)
    if model.call == "critical":
        slope = run.integral(pushing(model, run))
    elif model.call == "min_time":
        slope = none_shorter(model, run)
    elif model.call in ("minimize", "min_energy", "min_fuel"):
        integrand = model.integrand(run.t, np.concatenate([run.x, run.u], -1))
        finals = [term.value(1.0, states[-1]) for term in model.final]
        value = run.integral(integrand) + sum(finals)
        size += run.integral(np.abs(integrand)) + np.abs(finals).sum()
        require(model.call != "minimize" or finals or integrand.any())
    require(slope > 0 and ROUNDING * size / slope < WORST_ERROR * abs(value) and room(model, run) > LEAST_ROOM)
    return model, value, ROUNDING * size / slope


def in_periods(rng, model, z, jumps, touch):
    """The run, with the constraint moved to where it touches it, which is between two samples."""
    n = len(model.A)
    model.periods = int(rng.choice([n + 3, 10, 12, 16, 25, 40]))
    if touch is None:
        return periodic(rng, model, z, jumps)
    term = model.constraints[0]
    outward = rng.normal(size=len(term.rows)) if term.kind != "linear" else np.ones(1)
    outward /= np.linalg.norm(outward)
    normal = (outward @ term.rows)[:n]
    run = periodic(rng, model, z, jumps | {touch: rng.uniform(0.2, 1.5) * normal}, (touch, normal))
    k = np.abs(run.edges - touch).argmin()
    x = run.at_edges(run.x)[k]
    slope = normal @ model.velocity(touch, x, run.u[k, 0])
    term.centre, term.slope = term.rows[:, :n] @ x - term.limit * outward, slope * (abs(slope) > 1e-12)
    term.limit -= term.slope * touch
    require(model.call != "min_time" or not term.slope)
    return run


def reversing(rng, model, p, nearly):
    """Turns the last costate so that the thruster's switching function passes through zero, or close by."""
    time, flow, d = rng.uniform(0.2, 0.8), model.flow(), len(model.thruster.rows)
    pull = (flow(1.0) @ np.linalg.solve(flow(time), model.B[:, :d])).T
    p += rng.normal(size=len(p))
    p -= np.linalg.lstsq(pull, pull @ p - nearly * 10 ** rng.uniform(-4, -1.5) * rng.normal(size=d), rcond=None)[0]
    return {time: 0 * p}


def beyond_reach(rng, model, run, jumps):
    """The run is least along the switching function s of the conditions alone. So if they are put around the motion
    under u less a multiple of s, that is the gap. Returns this motion at the edges, the gap, and the norm of s."""
    flow, t = model.flow(), run.t
    G = np.linalg.solve(flow(t), model.matrices(t)[1])
    s = times(G.swapaxes(-1, -2), sum((t < time)[..., None] * (jump @ flow(time)) for time, jump in jumps.items()))
    size, gap = np.sqrt(run.integral((s * s).sum(-1))), 10 ** rng.uniform(-1.5, 0)
    moved = times(flow(run.edges), GAUSS.running(np.diff(run.edges), times(G, s))[1])
    states = run.at_edges(run.x) - gap / size * moved
    for time, jump in jumps.items():
        there = states[np.abs(run.edges - time).argmin()]
        model.separation.append(Term("linear", jump[None], jump @ there, 1 / size, time=time))
        require(all(term.excess(time, there) < -LEAST_ROOM for term in model.constraints))
    return states, gap, size


def out_of_reach(rng, model, tags, x, p):
    """Puts some end values beyond the run, against its costate. Returns which, the miss, and the costate's scale."""
    bound = rng.permutation(np.flatnonzero(np.abs(p) > 1e-9))
    some = "relax" in tags or tags & {"tolerance", "half-space", "ball"}
    relaxed = sorted(bound[: rng.integers(1, len(bound) + 1) if some else None])
    weights = quarters(rng, 0.5, 3, len(relaxed)) if "weights" in tags else np.ones(len(relaxed))
    miss, normal = 10 ** rng.uniform(-1.5, 0.3), p[relaxed] / weights
    rows = weights[:, None] * np.eye(*np.cumsum(model.B.shape))[relaxed]
    model.miss = Term("norm", rows, weights * x[relaxed] - miss * normal / np.linalg.norm(normal))
    return relaxed, miss, np.linalg.norm(normal)


def regulator(rng, model, tags):
    """An unstable plant with no limits and a free end, by the Riccati equation in exact steps."""
    n, steps = len(model.A), 32
    model.A = (
        2 * model.A + np.eye(n) * np.round(4 * (rng.uniform(1, 5) - np.linalg.eigvals(2 * model.A).real.max())) / 4
    )
    require(np.linalg.eigvals(model.A).real.min() > -4)
    model.drift, model.x0 = np.zeros(n), quarters(rng, -2, 2, n)
    model.running[0].rows *= rng.choice([1, 2, 5])
    states, inputs = model.running[0].rows[:, :n], model.effort.rows[:, n:]
    steering = model.B @ np.linalg.solve(inputs.T @ inputs, model.B.T)
    step, P = expm(np.block([[-model.A, steering], [states.T @ states, model.A.T]]) / steps), np.zeros((n, n))
    for _ in range(steps):
        x, p = np.split(step @ np.vstack([np.eye(n), P]), 2)
        P = np.linalg.solve(x.T, p.T)
    if "free start" in tags:
        model.free = free = sorted(rng.permutation(n)[: rng.integers(1, n)])
        require(np.linalg.eigvalsh(P[free][:, free])[0] > 1e-3 * np.abs(P).max())
        model.x0[free] -= np.linalg.solve(P[free][:, free], (P @ model.x0)[free])
    return model, model.x0 @ P @ model.x0 / 2, 5 * ROUNDING * np.abs(P).max() * (model.x0 @ model.x0)
