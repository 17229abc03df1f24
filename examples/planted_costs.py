"""Planted problems of least energy, with a diagonal R, and of least fuel.

Draw multipliers for the end conditions, and let s be their switching function. At each time take the u in the box that
minimises R u^2 / 2 - s u, or |u| - s u, and aim at where that run ends. The integral of s u is the same for every
control that meets the end conditions, so none costs less. Larger multipliers leave a smaller margin.

Such a target is rounded to 80 digits, so it is kept only if it lies inside the reachable set. What lies on the
boundary, an idle input or a margin of 0, is a part with exact data and only one feasible control: `planted_forced`.
"""

import math
from decimal import localcontext
from fractions import Fraction
from itertools import count

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx

from planted import BITS, DIGITS, roots
from planted_forced import forced
from planted_general import integrals, pieces
from planted_margin import margin
from planted_parts import Style, ball, balls, combine, drive, is_zero, join, multipliers, rationals, remainder, span
from planted_statement import stated

COMFORTABLE, SMALLEST = 1e-2, 5e-14


def draw(seed, question):
    rng = np.random.default_rng([seed, 2, question == "fuel"])
    with ctx.workprec(BITS), localcontext(prec=2 * DIGITS):
        style = Style(rng)
        wanted, fixed, sizes = layout(style)
        weights = diagonal(style, len(fixed.B.T) if fixed else 0)
        parts, margins = [fixed] if fixed else [], [0.0] if wanted == 0 else []
        for n, m, aim in sizes:
            weights += diagonal(style, m)
            part, found = optimal(style, n, m, aim, None if question == "fuel" else weights[-m:])
            margins.append(found)
            parts.append(part)
            if fixed and len(parts) == 2 and rng.random() < 0.5:
                parts, fixed = [drive(style, *parts)], None
        whole, cost = join(parts), arb(0)
        for arcs, weight in zip(whole.control, weights, strict=True):
            for a, b, u in arcs:
                rate = arb_poly([1]) if question == "fuel" else u * ball(weight / 2)
                cost += abs(integrals([u], rate, a, b)[0, 0])
        R = None if question == "fuel" else np.diag(weights)
        return [stated(style, whole, f"min_{question}", cost, min(margins), R=R)]


def diagonal(style, m):
    return [Fraction(str(style.rng.choice([1, 1, 1, 0.25, 0.1, 3, 10]))) for _ in range(m)]


def layout(style):
    """The margin to aim at, the forced parts as one, and (states, inputs, margin) for each of the others."""
    rng = style.rng
    wanted = float(rng.choice([0, COMFORTABLE, 10 ** rng.uniform(-13, -2)], p=[0.08, 0.3, 0.62]))
    roles = ["forced"] * int(rng.choice([1, 1, 2])) if wanted == 0 else ["plant"]
    roles += ["idle"] * (rng.random() < 0.2) + ["slack plant"] * (rng.random() < (0.15 if wanted else 0.5))
    fixed, sizes = None, []
    for role, (n, m) in zip(roles[:3], style.sizes(roles[:3]), strict=True):
        if role.endswith("plant"):
            sizes.append((n, m, wanted if role == "plant" else None))
            continue
        part = forced(style, n, idle=role == "idle")
        while role == "forced" and all(is_zero(u) for *_, u in part.control[0]):
            part = forced(style, n)
        if fixed is None:
            fixed = part
        else:
            rational = not any(one.A.diagonal().any() for one in (fixed, part))
            fixed = drive(style, fixed, part) if rational and rng.random() < 0.5 else join([fixed, part])
    return wanted, fixed, sizes


def near(found, wanted):
    if wanted in (None, COMFORTABLE):
        return COMFORTABLE < found < 1e6
    return max(SMALLEST, wanted / 100) < found < min(COMFORTABLE, wanted * 100)


def optimal(style, n, m, wanted, weights):
    """A part and its margin, for energy with these weights or else for fuel. With no margin wanted it has slack."""
    for part, effects in candidates(style, n, m, wanted, weights):
        found = margin(part, effects)
        if near(found, wanted):
            part.xf = rationals(part.end())
            return part, found


def candidates(style, n, m, wanted, weights):
    """Endless parts with an optimal control, whose margin may be near the one wanted."""
    rng, tight = style.rng, wanted not in (None, COMFORTABLE)
    for failures in count():
        # Some plants always fall short of the margin aimed at, so later ones aim higher.
        aim = wanted ** rng.uniform(max(0.5, 1 - failures / 100), 1) if tight else None
        part = style.plant(n, m)
        effects, k = part.effects(), len(part.rows)
        pulses = not weights and rng.random() < (0.1 if style.box in ("unit", "unequal") else 0.7)
        if pulses:
            mix, known = _pulses(rng, part, effects, aim)
        else:
            switches = int(rng.choice([0, rng.integers(k), k - 1, k - 1 if tight else 0]))
            mix, known = multipliers(style, part, effects, switches), []
        s = [combine(effect, mix) for effect in effects] if mix else []
        if all(map(is_zero, s)):
            continue
        scale = arb(1) if pulses else _scale(rng, part, s, aim, weights)
        for i, (lower, upper) in enumerate(zip(part.lower, part.upper, strict=True)):
            if weights:
                arcs = _energy_arcs(s[i] * (scale / ball(weights[i])), lower, upper)
            else:
                times = [time for side in (1, -1) for time in crossings(s[i] * scale - side, known)]
                share = 1 - arb(aim or rng.uniform(0.1, 0.9))
                arcs = _fuel_arcs(s[i] * scale, lower, upper, times, share)
            part.control.append(arcs)
            part.tags |= {"held input"} if is_held(arcs, lower, upper) else set()
            part.tags |= {"singular"} if not weights and _singular(s[i] * scale) else set()
        part.tags |= {"slack axis"} if wanted is None else set()
        part.costate = [x * scale for x in (balls(part.rows).transpose() * arb_mat(k, 1, mix)).entries()]
        if not all(is_zero(u) for arcs in part.control for *_, u in arcs):
            yield part, effects


def _scale(rng, part, s, wanted, weights):
    """The factor on the multipliers. The margin is about the square of the time spent off the limits."""
    live = [i for i in range(len(s)) if not is_zero(s[i])]
    level = [s[i] for i in live if is_zero(s[i].derivative())]
    if level and not weights and (len(level) == len(live) or (not wanted and rng.random() < 0.7)):
        return 1 / abs(level[0](0))
    times = np.linspace(0, 1, 17).tolist()
    values = np.array([[float(s[i](time)) for time in times] for i in live])
    needs = np.ones_like(values)
    for row, i in enumerate(live if weights else []):
        limits = [(part.upper if value > 0 else part.lower)[i] for value in values[row]]
        needs[row] = [abs(float(one.poly(t)(t) * ball(weights[i]))) for one, t in zip(limits, times, strict=True)]
    usual = (needs.mean() or 1) / np.abs(values).max()
    if not wanted:
        return arb(usual * 10 ** rng.uniform(-0.5 if weights else 0.02, 1))
    if (values[:, 1:] * values[:, :-1] <= 0).any():
        return arb(usual / math.sqrt(wanted))
    # With no switch to soften, the input just leaves its limit where it is least wanted.
    short = wanted ** (1 / (len(part.rows) + bool(weights)))
    return arb((needs / np.abs(values)).max() or 1) * (1 - arb(short))


def _pulses(rng, part, effects, wanted):
    """Multipliers for fuel with a switch for each end condition, and the times of those switches.

    A one-sided input has no coasting arcs that larger multipliers could shorten. Its margin is a short pulse or pause.
    """
    basis, mix = span(part.free_effects()), [arb(0)] * len(part.rows)
    times = [arb(x) for x in rng.uniform(0.02, 0.98, len(mix) - len(basis))]
    inputs = rng.integers(len(effects), size=len(times)).tolist()
    if wanted and len(times) > 1 and rng.random() < 0.5:
        times[0], inputs[0] = times[1] + wanted, inputs[1]
    elif wanted and times:
        times[0] = arb(wanted) if rng.random() < 0.5 else 1 - arb(wanted)
    for i, time in zip(inputs, times, strict=True):
        side, row = 1 if part.upper[i].poly(time)(time) > 0 else -1, [g(time) for g in effects[i]]
        if new := remainder(row, basis):
            step = (side - np.dot(row, mix)) / np.dot(row, new)
            mix, basis = [(a + step * b).mid() for a, b in zip(mix, new, strict=True)], [*basis, new]
    return mix, times


def crossings(poly, known=()):
    """Times that include every change of sign. Those of `known` that are roots may be too close to find otherwise."""
    known = [time for time in known if abs(poly(time).mid()) < 1e-60]
    return [] if is_zero(poly.derivative()) else roots(poly, known, noise=1e-14)


def _energy_arcs(free, lower, upper):
    arcs = []
    for start, end in pieces([lower, upper]):
        low, high = (limit.poly((start + end) / 2) for limit in (lower, upper))
        for a, b in pieces([lower, upper], crossings(free - low) + crossings(free - high)):
            if start < (middle := (a + b) / 2) < end:
                arcs.append((a, b, _clipped(free, low, high, middle)))
    return arcs


def _fuel_arcs(s, lower, upper, times, share):
    """Where s is 1 or -1 throughout, any control of that sign is optimal, and this one takes a share of the limit."""
    arcs = []
    for a, b in pieces([lower, upper], times):
        middle = (a + b) / 2
        low, high = lower.poly(middle), upper.poly(middle)
        off, on = _clipped(arb_poly(), low, high, middle), high if s(middle) > 0 else low
        arcs.append((a, b, off + (on - off) * share if _singular(s) else on if abs(s(middle)) > 1 else off))
    return arcs


def _singular(s):
    return is_zero(s - 1) or is_zero(s + 1)


def _clipped(u, low, high, time):
    return low if u(time) < low(time) else high if u(time) > high(time) else u


def is_held(arcs, lower, upper):
    return any(all(is_zero(u - one.poly((a + b) / 2)) for a, b, u in arcs) for one in (lower, upper))
