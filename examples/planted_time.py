"""Planted problems of least time.

One part sets the pace: it is feasible at the hidden time 1, and at no time before. The others (idle inputs, axes with
slack, a second exact axis that ties) are feasible at 1, so that is the first feasible duration of the whole.

The pace is a bang-bang run that follows a costate, so any control that meets its ends at 1 agrees with it wherever the
switching function is not zero. One of its ends is an equilibrium of an input that is always admissible, and the run
does not use that input at that end. A faster move could wait there, and would then be a different control that meets
the ends at 1. Waiting at the start needs constant limits and a given start, and at the target a full target.

A narrow bump in a limit is the other kind of pace: see `bump`.
"""

from decimal import localcontext
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import arb, ctx

from planted import BITS, DIGITS
from planted_costs import crossings, optimal
from planted_forced import forced
from planted_general import Profile, pieces
from planted_parts import (
    Style,
    ball,
    balls,
    combine,
    drive,
    fractions,
    is_zero,
    join,
    multipliers,
    rational,
    rationals,
    span,
)
from planted_statement import stated


def draw(seed):
    rng = np.random.default_rng([seed, 3])
    with ctx.workprec(BITS), localcontext(prec=2 * DIGITS):
        style = Style(rng)
        style.varying &= style.box != "off zero"  # such limits may leave no input that is always admissible
        roles = [str(rng.choice(["plant", "forced", "bump"], p=[0.56, 0.38, 0.06]))]
        roles += ["forced"] * (roles == ["forced"] and rng.random() < 0.2)
        roles = (roles + ["idle"] * (rng.random() < 0.2) + ["slack plant"] * (rng.random() < 0.25))[:3]
        whole = None
        for role, (n, m) in zip(roles, style.sizes(roles), strict=True):
            if role == "slack plant":
                part = optimal(style, n, m, None, [Fraction(1)] * m)[0]
            elif role == "idle":
                part = forced(style, n, idle=True, rest=Rest(style, idle=True))
            else:
                part = {"plant": partial(smooth, n=n, m=m), "forced": partial(exact, n=n), "bump": bump}[role](style)
            if role == "slack plant" and "bump" not in roles and rng.random() < 0.5:
                whole = drive(style, whole, part)
            else:
                whole = join([whole, part]) if whole else part
        whole.tags |= {"tied axes"} if roles.count("forced") > 1 else set()
        return [stated(style, whole, "min_time", arb(1))]


class Rest:
    """Makes one end of a part an equilibrium, and remembers which end and the input that holds it."""

    def __init__(self, style, idle=False):
        self.style, self.idle = style, idle

    def __call__(self, part):
        style, rng, (n, m) = self.style, self.style.rng, part.B.shape
        given, full = not (style.varying or part.free.any()), len(part.rows) == n and style.target != "output"
        self.end = "start" if given and (not full or rng.random() < 0.4) else "target"
        self.input, state = fractions(np.zeros(m)), style.entries(n)
        if not (self.idle or style.varying) and (style.drifts or style.box == "off zero"):
            low, high = (fractions([one.before[0] for one in side]) for side in (part.lower, part.upper))
            self.input = low + (high - low) * fractions(rng.integers(0, 9, m) / 8)
        if not style.drifts:
            state[part.A.any(0).astype(bool)] = Fraction(0)
        part.drift = -part.A @ state - part.B @ self.input
        if self.end == "start":
            part.x0 = state
        else:
            part.xf, part.rows = state, fractions(np.eye(n))
        part.tags |= set() if self.idle else {f"rest at the {self.end}"}
        return self.end

    def departures(self, part):
        """The time of that end, and by how much each input differs there from the one that holds it."""
        time = int(self.end == "target")
        return time, [arcs[-time][2](time) - ball(u) for arcs, u in zip(part.control, self.input, strict=True)]


def exact(style, n):
    """Exact data, with any number of switches below n. With fewer than n - 1, it starts on a later arc."""
    while True:
        part = forced(style, n, rest=(rest := Rest(style)))
        if abs(rest.departures(part)[1][0]) > 1e-6:
            return part


def smooth(style, n, m):
    """Any plant, with one end rounded to 80 digits.

    That moves the least time by as little, because the run is kept only if its switches, free initial entries and
    slack inputs can move the ends in every direction but the costate's, and more time moves them in that one.
    """
    while True:
        part, rest = style.plant(n, m), Rest(style)
        rest(part)
        effects, k = part.effects(), len(part.rows)
        mix = multipliers(style, part, effects, int(style.rng.choice([0, k - 1, k - 1])))
        if mix is None:
            continue
        s, moves = [combine(effect, mix) for effect in effects], part.free_effects()
        for one, effect, lower, upper in zip(s, effects, part.lower, part.upper, strict=True):
            arcs, times = _bang_bang(one, lower, upper)
            part.control.append(arcs)
            part.tags |= {"slack axis"} if is_zero(one) else {"held input"} if not times else set()
            moves += [[g(t) for g in effect] for t in times if upper.poly(t)(t) - lower.poly(t)(t) > 1e-6]
        time, departures = rest.departures(part)
        if len(span(moves)) == k - 1 and sum(one(time) * u for one, u in zip(s, departures, strict=True)) > 1e-6:
            if rest.end == "start":
                part.xf = rationals(part.end())
            else:
                part.x0 = rationals(part.flow.solve(balls(part.xf) - part.pushed()))
            part.tags.add("smooth")
            return part


def _bang_bang(s, lower, upper):
    """The arcs of one input, and times at which it is free to move either way."""
    arcs, signs, dead = [], [], is_zero(s)
    for a, b in pieces([lower, upper], crossings(s)):
        low, high = lower.poly(middle := (a + b) / 2), upper.poly(middle)
        signs.append((a, bool(s(middle) > 0)))
        arcs.append((a, b, (low + high) * 0.5 if dead else high if s(middle) > 0 else low))
    if dead:
        return arcs, [arb(j) / 13 for j in range(1, 13)]
    return arcs, [time for (_, before), (time, after) in pairwise(signs) if before != after]


class Bump(NamedTuple):
    slope: Fraction
    height: Fraction
    centre: Fraction
    width: Fraction

    def formula(self, clock):
        return f"1 + {self.slope}*{clock} + {self.height}*exp(-(({clock} - {self.centre})/({self.width}))^2)"


def bump(style):
    """z' = u - pull, where the upper limit beats the pull only in a narrow bump, and again much later.

    The farthest z can get is F(t), the integral of the limit less the pull, and the target is F(1) > F(0). F is convex
    up to the bump's centre, and rises from there to 1, so it is below the target at all earlier times.
    """
    rng = style.rng
    while True:
        width, pull = Fraction(1, 10 ** int(rng.integers(1, 6))), Fraction(int(rng.integers(3, 5)), 2)
        past, area = Fraction(int(rng.integers(-4, 7)), 4), Fraction(int(rng.integers(2, 13)), 4)
        limit = Bump(Fraction(int(rng.integers(1, 5)), 64), area / width, 1 - past * width, width)
        gain = ball(area) * arb.pi().sqrt() / 2 * (ball(past).erf() + ball(limit.centre / width).erf())
        farthest = gain + ball(1 - pull + limit.slope / 2)
        if farthest > 0.01 and ball(limit.height) * ball(-(past**2)).exp() > ball(pull):
            break
    lower = Profile((-float(style.box != "one-sided"), 0))
    part = style.part(fractions([[0]]), fractions([[1]]), [(lower, limit)])
    part.drift, part.xf = np.array([-pull * style.duration]), part.x0 + rational(farthest) * style.duration
    part.tags.add("narrow bump")
    return part
