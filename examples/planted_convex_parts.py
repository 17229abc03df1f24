"""Draws the parts of a `Model` that come before its run: the plant, the limits and the running cost."""

import numpy as np

from planted_convex_model import Model, Term


def quarters(rng, low, high, size=None):
    return rng.integers(round(4 * low), round(4 * high) + 1, size) / 4


def plant(rng, call, tags):
    """Axes with springs and dampers, or a dense plant. Only the axes have states that no input pushes."""
    m = int(rng.choice([2, 2, 3] if tags & {"thruster", "semidefinite R", "full R"} else [1, 1, 1, 2, 2, 3]))
    if tags & {"touch", "reversal", "near reversal"} or rng.random() < 0.5:
        order = int(rng.integers(2, 4)) if m < 3 else 2
        n = order * m
        A, B = np.eye(n, k=m) * quarters(rng, 1, 3), np.eye(n, m, m - n) * quarters(rng, 1, 3)
        A[-m:] += quarters(rng, -2, 0.5, (m, n)) * (rng.random((m, n)) < 0.4) * (rng.random() < 0.7)
    else:
        n = int(rng.integers(max(m, 1 + bool(tags & {"arc", "cruise", "singular", "stick", "free start"})), m + 4))
        A, B = quarters(rng, -1, 1, (n, n)), quarters(rng, -2, 2, (n, m)) + np.eye(n, m) / 2
        A += (spin := np.triu(quarters(rng, -3, 3, (n, n)), 1)) - spin.T
    varying = "time-varying" in tags
    swing = quarters(rng, -1, 1, (n, n)) * (A != 0) * varying
    fade = quarters(rng, -0.5, 0.5) * (varying and not tags & {"singular", "cruise"})
    lower, upper = -np.ones(m), np.ones(m)
    if "lopsided box" in tags:
        lower, upper = -quarters(rng, 0.25, 2, m), quarters(rng, 0.5, 2, m)
    if "one-sided box" in tags:
        lower[-1] = 0
    if "no limits" in tags:
        lower, upper = np.inf * lower, np.inf * upper
    model = Model(call, A, B, swing, fade, quarters(rng, -1, 1, n) * (rng.random() < 0.3), lower, upper)
    if "thruster" in tags:
        thruster(rng, model, tags)
    if call == "min_fuel":
        model.fuel_price = 1.0
    if call in ("min_energy", "minimize"):
        input_costs(rng, model, tags)
        state_costs(rng, model, tags)
    return model


def thruster(rng, model, tags):
    n, m = model.B.shape
    d = 2 if m == 2 or rng.random() < 0.4 else 3
    model.thruster = Term("norm", np.eye(d, n + m, n), limit=1.0)
    if "elliptic" in tags:
        model.thruster.rows[:, n : n + d] = np.diag(quarters(rng, 0.5, 2, d)) + np.eye(d, k=1) * quarters(
            rng, -0.5, 0.5
        )
    if "off-centre" in tags:
        model.thruster.centre = quarters(rng, -1, 1, d) / 2
    # The usual box holds a round thruster, and touches it.
    boxed = not tags & {"elliptic", "off-centre"} and rng.random() < 0.6
    model.lower[:d], model.upper[:d] = (-1, 1) if boxed else (-np.inf, np.inf)


def varied(rng, term, tags):
    """With a reference and a weight that depend on time, if the family has them."""
    if "moving reference" in tags:
        term.sway = quarters(rng, -1, 1, len(term.rows))
    if "moving weight" in tags:
        term.growth = quarters(rng, -0.5, 2)
    return term


def input_costs(rng, model, tags):
    n, m = model.B.shape
    if "norm of inputs" in tags:
        model.thrust_price = quarters(rng, 0.25, 1.5)
    if "abs of inputs" in tags:
        model.fuel_price = quarters(rng, 0.25, 1.5)
    if "square of inputs" not in tags:
        return
    root = np.diag(quarters(rng, 0.5, 1.5, m) if rng.random() < 0.6 else np.ones(m))
    if "full R" in tags:
        root += np.triu(rng.choice([-0.5, -0.25, 0.25, 0.5], (m, m)), 1)
    rows = np.hstack([np.zeros((m, n)), root])
    if model.thruster:
        rows[: len(model.thruster.rows)] = model.thruster.rows
    if tags & {"semidefinite R", "singular", "cruise"}:
        rows[:, -1] = 0
        rows = rows[:-1]
    if len(rows):
        model.effort = Term("square", rows, weight=0.5 if model.call == "min_energy" else quarters(rng, 0.25, 1))
        if model.call == "minimize" and "period" not in tags:
            varied(rng, model.effort, tags)
            if rng.random() < 0.2 and "stick" not in tags:
                rows[0, rng.integers(n)] = 0.5


def state_rows(rng, model, count, pushed=None):
    """Rows of (x, u) that pick states or mix them; if asked, only states that an input pushes, or that none does."""
    n, m = model.B.shape
    allowed = np.flatnonzero(np.ones(n) if pushed is None else model.B.any(1) == pushed)
    if pushed and model.B[:, -1].any():
        allowed = allowed[np.argsort(-np.abs(model.B[allowed, -1]), kind="stable")]
    else:
        allowed = rng.permutation(allowed)
    rows = np.eye(n + m)[allowed[:count]]
    if rng.random() < 0.3:
        rows[:, allowed[count:]] = quarters(rng, -1, 1, (len(rows), len(allowed[count:])))
    return rows


def state_costs(rng, model, tags):
    n, m = model.B.shape
    if tags & {"Q", "square of states"}:
        rows = state_rows(rng, model, int(rng.integers(1, n + 1)), True if "singular" in tags else None)
        term = Term("square", rows * quarters(rng, 0.5, 2, (len(rows), 1)), weight=0.5)
        if model.call == "minimize":
            varied(rng, term, tags).centre = quarters(rng, -1, 1, len(rows))
        model.running.append(term)
    for kind, count in (("abs", 1), ("norm", 2)):
        if f"{kind} of states" in tags:
            rows = state_rows(rng, model, count, True if "stick" in tags else None)
            term = Term(kind, rows, quarters(rng, -1, 1, len(rows)) + 1 / 8, quarters(rng, 0.5, 2))
            if len(rows) == count:
                model.running.append(varied(rng, term, tags - ({"moving reference"} if "stick" in tags else set())))
    if "linear cost" in tags:
        term = Term("linear", quarters(rng, -1, 1, (1, n + m)) + np.eye(1, n + m) / 8)
        model.running.append(term if tags & {"singular", "cruise"} else varied(rng, term, tags - {"moving reference"}))


def constraint(rng, model, tags, pushed=None):
    rows = state_rows(rng, model, 2 if "norm of states limited" in tags else 1, pushed)
    kind = "norm" if len(rows) > 1 else str(rng.choice(["abs", "linear"]))
    return Term(kind, rows * rng.choice([-1, 1]), limit=quarters(rng, 0.5, 1.5))
