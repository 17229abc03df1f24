"""Planted problems with constraints, for each of the five questions.

A problem is one or two runs of `planted_contact` side by side, stated in mixed coordinates and random units by exact
changes. Its family is drawn first and kept through every rejected try, so that the hard ones have their share.
"""

from contextlib import suppress
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, expm
from scipy.optimize import linprog

from planted import Planted
from planted_contact import EPS, REAL, Contact, Rejected, Stretch, at, require, series
from planted_statement import shears, written
from simulation import simulate

LAWS = {
    "critical": "sign",
    "min_energy": "energy",
    "min_fuel": "fuel",
    "best_approximation": "sign",
    "min_time": "sign",
}
CONTACTS = [(order, shape) for order in (1, 2, 3) for shape in ("touch", "arc")] + [(0, "arc")]
WORST_CONDITION = 1e3  # how much the answer may magnify a change of the ends
KEY_ERROR = 1000 * WORST_CONDITION * EPS  # relative; 1e-13 where long doubles have 64 bits
LEAST_ROOM = 2e-3  # in the box and the constraint, which are about 1 in size


class Part(NamedTuple):
    plant: Contact
    run: Stretch
    xf: np.ndarray
    answer: REAL  # a cost, the square of a gap, or 1


def draw(seed):
    rng = np.random.default_rng([seed, 5])
    call = list(LAWS)[seed % len(LAWS)]
    box = str(rng.choice(["unit", "lopsided", "one-sided"], p=[0.6, 0.3, 0.1]))
    contacts = [CONTACTS[seed % len(CONTACTS)]] + [CONTACTS[rng.integers(len(CONTACTS))]] * (rng.random() < 0.2)
    ends = str(rng.choice(["fixed ends", "free end", "free start"], p=[0.65, 0.2, 0.15]))
    if call == "best_approximation" and ends == "free start":
        ends = "free end"
    if call == "min_time" and ends == "free end" and (1, "touch") in contacts:
        ends = "free start"
    parts = [planted_part(rng, call, box, ends, *contact, alone=len(contacts) == 1) for contact in contacts]
    with localcontext(prec=200):
        return [stated(rng, call, box, ends, parts)]


def planted_part(rng, call, box, ends, order, shape, alone):
    if shape == "arc" and order:
        shape = str(rng.choice(["arc", "start", "end"], p=[0.65, 0.25, 0.1]))
    if (call, shape) == ("best_approximation", "end"):  # its target is not where the run ends
        shape = "arc"
    m = int(rng.choice([1, 1, 1, 2, 2, 3] if alone else [1, 1, 2]))
    n = max(order, m, 2) + int(rng.integers(3 if alone else 2))
    moving = rng.random() < 0.3 and (call, ends) != ("min_time", "free end")
    unstable = shape != "touch" and rng.random() < 0.35
    for failures in count():
        # Turning back at a limit seldom saves time, unless some other state is carried toward its target meanwhile.
        carried = call == "min_time" and shape == "touch" and failures >= 3
        # Some sizes give no run of the family, or hardly any.
        states = max(
            n if failures < 10 else order + int(rng.integers(2 + (failures >= 20))), order + (unstable or carried), 2
        )
        plant = Contact(rng, LAWS[call], order, shape, states, max(m, 1 + (failures >= 40)), box, moving, unstable)
        if carried:
            plant.A[:, -1], plant.drift[-1] = plant.A[:, -1] / 8, rng.integers(4, 13)
        with suppress(Rejected):
            return posed(rng, call, ends, plant, plant.run(hurried=call == "min_time"))


def posed(rng, call, ends, plant, stretches):
    """A run with its target and its answer, if the problem between its ends is well posed."""
    run = Stretch(*map(np.concatenate, zip(*stretches, strict=True)))
    xf, answer = run.x[-1], REAL(1)
    slope = run.weights @ (run.s * run.u).sum(1)  # of the dual's value, as the box grows
    if call in ("min_energy", "min_fuel"):
        slope = answer = run.weights @ plant.cost(run.u).sum(1)
    elif call == "best_approximation":
        xf, answer, slope = beyond_reach(rng, plant, run)
    elif call == "min_time":
        slope = none_shorter(plant, run, ends)
    require(
        np.abs(run.x).max() < 30 and np.abs(run.costate).max() * max(np.abs(run.x).max(), 1) < WORST_CONDITION * slope
    )
    require(run.nu.max() > 1e-3 or plant.shape == "touch" or plant.order == 2)
    require(room(call, plant, stretches) > LEAST_ROOM)
    if call == "best_approximation":  # the costate of the gap itself, so that those of two runs can be compared
        run = run._replace(costate=run.costate * answer / slope)
    return Part(plant, run, xf, answer)


def beyond_reach(rng, plant, run):
    """The run goes farthest along its last costate p. So if the target is moved by the effect of a multiple of
    v = B' exp(A' (1 - t)) p, the run is the best approximation, and that is its gap."""
    n = plant.n
    flow, w = np.block([[plant.A, plant.B @ plant.B.T], [0 * plant.A, -plant.A.T]]), np.pad(run.costate[-1], (n, 0))
    for way in (-1, 1):
        w[:n] = 0
        for _ in range(8):
            w = at(series(flow, w), way / 8)[0]
    square = w[:n] @ run.costate[-1]
    require(square > 1e-6)
    scale = 10 ** rng.uniform(-2, 0) / np.sqrt(square)
    require(not plant.order or run.excess[-1] + scale * w[0] < -LEAST_ROOM)
    return run.x[-1] + scale * w[:n], scale**2 * square, scale * square


def none_shorter(plant, run, ends):
    """Shows every duration below 1 too short, and returns the least margin for each unit of time saved.

    A state z that can be reached at t has costate(t) (z - x(t)) <= 0; where the target fails this, t is too short.
    Under a constant limit, a z from which the target can be reached in 1 - t has it >= 0, and the start may fail that.
    """
    inner = (run.t > 1e-6) & (run.t < 1 - 1e-6)
    t, x, costate, proofs = run.t[inner], run.x[inner], run.costate[inner], []
    if ends != "free end":
        proofs.append((costate * (run.x[-1] - x)).sum(1) / (1 - t))
    if ends != "free start" and not plant.moves:
        proofs.append((costate * (x - run.x[0])).sum(1) / t)
    margins = [one.min() for one in proofs if one.min() > 0.02 * one.max()]
    require(margins)
    return max(margins)


def room(call, plant, stretches):
    """How far inside the box and the constraint the run can be moved, by a change of control that is constant on each
    stretch. The critical bound may grow by half, and a least time by a tenth to first order."""
    A, B, n, m = plant.A.astype(float), plant.B.astype(float), plant.n, plant.m
    size, joint = m * len(stretches), np.block([[A, B], [np.zeros((m, n + m))]])
    change, rows, slack = np.zeros((n, size + 2)), [], []
    grown = 1.5 if call == "critical" else 1
    for k, one in enumerate(stretches):
        own, inward = np.eye(m, size + 2, k * m), np.eye(size + 2)[-1]
        rows += [*(inward + own), *(inward - own)]
        slack += [*(grown * plant.upper - one.u.max(0)), *(one.u.min(0) - grown * plant.lower)]
        state = np.vstack([change, own])
        for j in (0, 11, 16, 21, -1):
            change = expm(joint * float(one.t[j] - one.t[0]))[:n] @ state
            # An end on the limit leaves no room at once.
            away = {"start": one.t[j], "end": 1 - one.t[j]}.get(plant.shape, 1)
            rows.append(plant.c @ change + plant.d @ own + min(4 * away, 1) ** plant.order * inward)
            slack.append(max(-one.excess[j], 0))
    reach = np.linalg.svd(change, compute_uv=False)
    require(reach[-1] > 1e-4 * reach[0])
    change[:, -2] = (plant.A @ one.x[-1] + plant.B @ one.u[-1] + plant.drift) * (call == "min_time")
    arrives = change * (call != "best_approximation")
    bounds = [(None, None)] * size + [(0, 0.1), (0, 1)]
    found = linprog(-inward, np.array(rows, float), np.array(slack, float), arrives, np.zeros(n), bounds)
    return -found.fun if found.success else 0


@np.vectorize(otypes=[object])
def exact(x):
    """To 20 decimals. What rounding has moved off a short binary fraction goes back, so an end on a limit is on it."""
    short = np.rint(x * 2**20) / 2**20
    return Fraction(float(short)) if abs(x - short) < 300 * EPS else round(Fraction(*REAL(x).as_integer_ratio()), 20)


def freeing(rng, costate):
    """A shear and its inverse after which one entry of the costate is zero, so that this state may be left free."""
    n, k = len(costate), int(np.abs(costate).argmax())
    i, shear = (k + int(rng.integers(1, n))) % n, exact(np.zeros((n, n)))
    shear[k, i] = exact(costate[i] / costate[k]).item()
    return exact(np.eye(n)) + shear, exact(np.eye(n)) - shear, np.arange(n) == i


def stated(rng, call, box, ends, parts):
    plants, runs, targets, answers = zip(*parts, strict=True)
    A, B, c, d = (block_diag(*(exact(getattr(one, key)) for one in plants)) for key in "ABcd")
    drift, lower, upper = (np.concatenate([getattr(one, key) for one in plants]) for key in ("drift", "lower", "upper"))
    x0, xf, n = exact(np.concatenate([run.x[0] for run in runs])), exact(np.concatenate(targets)), len(A)
    T, inverse, free = exact(np.eye(n)), exact(np.eye(n)), np.zeros(n, bool)
    if ends != "fixed ends":
        T, inverse, free = freeing(rng, np.concatenate([run.costate[-1 if ends == "free end" else 0] for run in runs]))
    if mixed := rng.random() < 0.5:
        shear, back = shears(rng, n, np.flatnonzero(~free))
        T, inverse = shear @ T, inverse @ back
    spread = int(rng.choice([0, 0, 3, 6]))
    *units, second, newton = (Fraction(10) ** int(power) for power in rng.integers(-spread, spread + 1, n + 2))
    T, inverse, second = np.array(units)[:, None] * T, inverse / np.array(units), second * int(rng.integers(1, 6))
    keys = {"A": T @ A @ inverse / second, "B": T @ B / second / newton}
    keys["x0"] = np.where(free & (ends == "free start"), None, T @ x0)
    keys["xf"] = np.where(free & (ends == "free end"), None, T @ xf)
    keys |= {"drift": T @ exact(drift) / second} if drift.any() else {}
    keys |= {"lower": exact(lower), "upper": exact(upper)} if box != "unit" else {}
    keys |= {"horizon": second} if call != "min_time" else {}
    keys = {key: np.vectorize(written, [object])(value).tolist() for key, value in keys.items()}
    rows = np.hstack([c @ inverse, d / newton])
    keys["constraints"] = [
        condition(rng, part, row, n, second, Fraction(10) ** int(rng.integers(-spread, spread + 1)))
        for part, row in zip(parts, rows, strict=True)
    ]
    total, newtons, seconds = (
        Decimal(x.numerator) / x.denominator for x in (exact(sum(answers)).item(), newton, second)
    )
    truth = {
        "critical": newtons,
        "min_time": seconds,
        "min_fuel": total * newtons * seconds,
        "min_energy": total * newtons**2 * seconds,
        "best_approximation": (total * seconds).sqrt() * newtons,
    }[call]
    maybe = {
        "several inputs": len(lower) > 1,
        "two constraints": len(parts) > 1,
        "mixed coordinates": mixed,
        "changed units": spread,
    }
    tags = {call, f"{box} box", ends, *(tag for tag, holds in maybe.items() if holds)}.union(*map(family, plants))

    def breach(solution):
        """The most by which a separate simulation passes a limit, in the hidden units."""
        first = np.where(free & (ends == "free start"), exact(solution.x(0.0) / np.array(units, float)) * units, T @ x0)
        duration = solution.value / float(second) if call == "min_time" else 1.0
        plant = (one.astype(float) for one in (A, B, drift, inverse @ first))
        t, x, u = simulate(*plant, lambda t: solution.u(t * float(second)) / float(newton), duration)
        limits = [np.polyval(one.limit[::-1], t - one.time) + one.kink * np.abs(t - one.time) for one in plants]
        return float((c.astype(float) @ x + d.astype(float) @ u - limits).max())

    bound = None if call == "critical" else newtons
    return Planted(keys, call, bound, truth, ", ".join(sorted(tags)), key_error=KEY_ERROR, breach=breach)


def family(plant):
    maybe = {
        f"{'touch' if plant.shape == 'touch' else 'arc'} of order {plant.order}": True,
        f"{plant.shape}s on a limit": plant.shape in ("start", "end"),
        "unstable zero dynamics": plant.shape != "touch" and plant.zero_dynamics() > 0.5,
        "limit depends on time" if plant.moves else "constant limit": True,
    }
    return {tag for tag, holds in maybe.items() if holds}


def condition(rng, part, row, n, second, unit):
    """As an upper or a lower limit, and at times with another on the far side that the run keeps clear of."""
    plant, run, sign = part.plant, part.run, int(rng.choice([-1, 1]))
    names = [f"x{i + 1}" for i in range(n)] + [f"u{i + 1}" for i in range(len(row) - n)]
    tau = f"(t/{written(second)} - {plant.time})"

    def total(numbers, factors):
        terms = [f"{written(sign * unit * x)}{y}" for x, y in zip(numbers, factors, strict=True) if x]
        return " + ".join(terms).replace("+ -", "- ") or "0"

    sides = [total(row, [f"*{name}" for name in names])]
    sides += [total(exact([*plant.limit, plant.kink]), ["", f"*{tau}", f"*{tau}**2", f"*abs{tau}"])]
    if rng.random() < 0.3:
        least = min((run.x @ plant.c + run.u @ plant.d).min(), part.xf @ plant.c)
        sides.insert(0, total(exact([np.floor(8 * least - 2) / 8]), [""]))
    return (" <= " if sign > 0 else " >= ").join(sides)
