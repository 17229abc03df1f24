"""Planted problems with data that depend on time, any box, a drift and any end conditions.

The plant is constant in a hidden time s from 0 to 1, apart from gains, limits and a drift that are piecewise
polynomials. So its optimal run is exact in Taylor series, as in `planted`. The problem then shows that plant in
moving coordinates, on a warped clock and in random units. Nothing here shares code with the package.
"""

import math
from collections.abc import Callable
from decimal import Decimal, localcontext
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx

from planted import BITS, DIGITS, Planted, roots, text


def draw(seed):
    """A critical bound and a gap, on two different runs."""
    rng, problems = np.random.default_rng([seed, 1]), []
    with ctx.workprec(BITS), localcontext(prec=2 * DIGITS):
        while len(problems) < 2:
            run = Run(rng, gap=bool(problems))
            if run.steers:
                problems.append(Disguise(rng, run).planted())
    return problems


class Profile(NamedTuple):
    """A line in s up to the knot, and another from there on. Each is (value at 0, slope), exact in binary."""

    before: tuple[float, float]
    after: tuple[float, float] | None = None
    knot: float = 1.0

    def line(self, s):
        return self.before if self.after is None or s < self.knot else self.after

    def poly(self, s):
        return arb_poly(list(self.line(s)))

    def times(self, factor):
        before, after = (line and tuple(c * factor for c in line) for line in self[:2])
        return Profile(before, after, self.knot)


def profile(rng, steady):
    """One that is never negative."""
    knot, slope = int(rng.integers(6, 58)) / 64, int(rng.integers(-6, 17)) / 8
    shapes = [
        Profile((1, slope)),
        Profile((1, 0), (int(rng.integers(1, 24)) / 8, 0), knot),  # a jump
        Profile((1, 0), (1 - slope * knot, slope), knot),  # a kink
        Profile((1, slope), (0, 0), knot),  # off at the end
        Profile((0, 0), (1, slope), knot),  # off at the start
    ]
    return Profile((1, 0)) if rng.random() < steady else shapes[rng.choice(5, p=[0.4, 0.2, 0.2, 0.1, 0.1])]


class Run:
    """One optimal run of z' = A z + B (gains u) + drift push, at the bound 1."""

    def __init__(self, rng, gap):
        self.n, self.m = n, m = int(rng.integers(1, 7)), int(rng.integers(1, 4))
        sparse = rng.random() < 0.4

        def entries(*shape, scale=1.0):
            if sparse:
                return rng.choice([-1.0, 1.0], shape) * (rng.random(shape) > 0.45)
            return np.rint(64 * scale * rng.standard_normal(shape)) / 64

        self.A, self.B = entries(n, n, scale=rng.uniform(1, 6) / n**0.5), entries(n, m)
        self.drift, self.push = entries(n, 1) * (rng.random() < 0.4), profile(rng, 0.5)
        self.gains = [profile(rng, 0.7) for _ in range(m)]
        self.warp = float(rng.choice([0, 0, 0, -1.5, 0.5, 2]))  # s = expm1(warp t) / expm1(warp)
        self._box(rng, gap)
        self._ends(rng, entries)
        A = arb_mat(self.A.tolist())
        self.flow, self.x0 = A.exp(), arb_mat(entries(n, 1).tolist())
        costate = self._costate(arb_mat([entries(len(self.Ef)).tolist()]))
        self.steers = costate is not None
        if self.steers:
            self._run(rng, gap, costate, flow_series(A, self.flow, np.hstack([self.B, self.drift])))

    def _box(self, rng, gap):
        self.box = str(rng.choice(["unit", "unequal", "one-sided", "varying", "off zero" if gap else "varying"]))
        self.lower, self.upper = [], []
        for _ in range(self.m):
            low, high = (-1, 1) if self.box == "unit" else rng.integers(1, 25, 2) * [-1, 1] / 8
            if rng.random() < {"one-sided": 0.8, "varying": 0.2}.get(self.box, 0):
                low, high = (0, high) if rng.random() < 0.7 else (low, 0)
            if self.box == "off zero":
                low, high = high / 4, high
            self.lower.append(profile(rng, 0.4 if self.box == "varying" else 1).times(float(low)))
            self.upper.append(profile(rng, 0.2 if self.box == "varying" else 1).times(float(high)))

    def _ends(self, rng, entries):
        n = self.n
        self.ends = str(rng.choice(["fixed", "fixed", "free start", "periodic", "coupled", "redundant"]))
        self.free = rng.random(n) < (0 if self.ends == "fixed" else 0.3)
        self.E0, self.Ef = np.eye(n) * -float(self.ends == "periodic"), np.eye(n)
        if self.ends in ("coupled", "redundant"):
            self.E0, self.Ef = entries(2, int(rng.integers(1, n + 1)), n)
        if self.ends == "redundant":
            mix = np.vstack([np.eye(len(self.Ef)), rng.integers(-2, 3, (2, len(self.Ef)))])
            self.E0, self.Ef = mix @ self.E0, mix @ self.Ef

    def _costate(self, mix):
        """The final costate of multipliers that no free initial entry can serve."""
        Ef = arb_mat(self.Ef.tolist())
        if self.free.any():
            effect = (arb_mat(self.E0.tolist()) + Ef * self.flow) * arb_mat(np.eye(self.n)[:, self.free].tolist())
            try:
                mix -= (effect * (effect.transpose() * effect).solve((mix * effect).transpose())).transpose()
            except ZeroDivisionError:
                return None
        return (mix * Ef).entries() if all(x.rad() < 1e-90 for x in mix.entries()) else None

    def _run(self, rng, gap, costate, responses):
        pace = arb_poly([self.warp / arb(self.warp).expm1(), self.warp] if self.warp else [1])  # ds/dt
        forced, added = arb_mat(self.n, 1), arb_mat(self.n, 1)
        support, size, square = arb(0), arb(0), arb(0)
        for a, b in pieces([self.push]):
            forced += integrals(responses[-1], self.push.poly((a + b) / 2), a, b)
        for response, gain, lower, upper in zip(responses, self.gains, self.lower, self.upper, strict=False):
            s = sum((g * weight for g, weight in zip(response, costate, strict=True)), arb_poly())
            live = any(abs(c) > 1e-60 for c in s.coeffs())
            for a, b in pieces([gain, lower, upper], roots(s, []) if live else []):
                middle = (a + b) / 2
                g, low, high = (one.poly(middle) for one in (gain, lower, upper))
                u = (high if s(middle) > 0 else low) if live else (low + high) * 0.5
                forced += integrals(response, g * u, a, b)
                support += integrals([s], g * u, a, b)[0, 0]
                size += abs(integrals([s], g, a, b)[0, 0])
                if gap:
                    added += integrals(response, g * g * s * pace, a, b)
                    square += integrals([s], g * g * s * pace, a, b)[0, 0]
        self.steers = bool(size > 1e-20 and (gap or support > size / 100))
        self.gap = arb(10 ** rng.uniform(-3, 1)) if gap else None
        self.xf = self.flow * self.x0 + forced + added * (self.gap / square.sqrt() if gap and self.steers else 0)


def flow_series(A, flow, B):
    """exp(A (1 - s)) B, as polynomials by column and state."""
    terms = [flow * arb_mat(B.tolist())]
    while len(terms) < len(B) + 2 or max(abs(x).upper() for x in terms[-1].entries()) > 1e-120:
        terms.append(A * terms[-1] / -len(terms))
    return [[arb_poly([term[j, i] for term in terms]) for j in range(len(B))] for i in range(B.shape[1])]


def pieces(profiles, switches=()):
    return pairwise(sorted([*map(arb, {0.0, 1.0, *(one.knot for one in profiles)}), *switches], key=float))


def integrals(polys, weight, a, b):
    return arb_mat([[whole(b) - whole(a)] for whole in ((poly * weight).integral() for poly in polys)])


class Signal(NamedTuple):
    """A function of t, both as a formula and in Python. Without a formula it is 1."""

    formula: str = ""
    at: Callable = lambda t: 1.0

    def __mul__(self, other):
        return Signal("*".join(filter(None, [self.formula, other.formula])), lambda t: self.at(t) * other.at(t))


class Disguise:
    """A run as a user would state it, with x = units (I + f N) z, where N N = 0 and f is 0 at both ends."""

    def __init__(self, rng, run):
        self.run, self.form = run, str(rng.choice(["formulas", "formulas", "functions", "undeclared"]))
        spread = int(rng.choice([0, 3, 9]))
        powers = rng.integers(-spread, spread + 1, run.n + 2)
        *units, self.second, self.newton = (Decimal(10) ** int(power) for power in powers)
        self.units, self.start = np.array(units), int(rng.choice([0, 0, 0, -1, 3]))
        side = rng.random(run.n) < 0.5
        self.N = np.outer(side, ~side) * rng.integers(-2, 3, (run.n, run.n)) * (rng.random() < 0.6)
        second, start, warp, waves = float(self.second), self.start, run.warp, int(rng.integers(1, 4))
        clock = Signal(f"(t/{self.second} - {start})", lambda t: t / second - start)
        self.s, self.pace = clock, Signal()
        if warp:
            rise, whole = f"exp({warp}*{clock.formula})", f"(exp({warp}) - 1)"
            self.s = Signal(f"(({rise} - 1)/{whole})", lambda t: math.expm1(warp * clock.at(t)) / math.expm1(warp))
            self.pace = Signal(f"({warp}*{rise}/{whole})", lambda t: warp * (self.s.at(t) + 1 / math.expm1(warp)))
        angle, rate = f"{waves}*pi*{self.s.formula}", waves * math.pi
        self.f = Signal(f"sin({angle})", lambda t: math.sin(rate * self.s.at(t)))
        self.slope = Signal(f"{waves}*pi*cos({angle})", lambda t: rate * math.cos(rate * self.s.at(t)))

    def _signal(self, shape):
        """A profile as a constant factor and a function of t."""
        if shape.after is None and not shape.before[1]:
            return shape.before[0], Signal()
        lines = [f"{line[0]} + {line[1]}*{self.s.formula}" for line in shape[:2] if line]
        formula = f" if {self.s.formula} < {shape.knot} else ".join(lines)

        def at(t):
            value, slope = shape.line(s := self.s.at(t))
            return value + slope * s

        return 1, Signal(f"({formula})", at)

    def _key(self, terms, scale):
        """The sum of some (array, signal) pairs, times `scale` entry by entry."""
        shape = terms[0][0].shape
        exact = np.vectorize(lambda x: Decimal(float(x)), [object])
        terms = [(exact(array) * scale, signal) for array, signal in terms if array.any()]
        if not any(signal.formula for _, signal in terms):
            return sum((array for array, _ in terms), np.zeros(shape, object)).tolist()
        if self.form != "formulas":
            terms = [(array.astype(float), signal) for array, signal in terms]
            return lambda t: sum(array * signal.at(t) for array, signal in terms)
        entries = np.empty(shape, object)
        for index in np.ndindex(shape):
            parts = [f"{array[index]}*{signal.formula or 1}" for array, signal in terms if array[index]]
            entries[index] = " + ".join(parts) or 0
        return entries.tolist()

    def _columns(self, matrix, profiles):
        """The terms of a matrix with a profile for each column."""
        signals = zip(np.eye(len(profiles)), map(self._signal, profiles), strict=True)
        return [(matrix * only * factor, signal) for only, (factor, signal) in signals]

    def _moved(self, terms):
        terms = [(array, signal * self.pace) for array, signal in terms]
        return terms + [(self.N @ array, signal * self.f) for array, signal in terms]

    def _plant(self):
        run, N, f, rows = self.run, self.N, self.f, self.units[:, None] / self.second
        A = [(run.A, Signal()), (N, self.slope), (N @ run.A - run.A @ N, f), (-N @ run.A @ N, f * f)]
        keys = {
            "A": self._key([(array, signal * self.pace) for array, signal in A], rows / self.units),
            "B": self._key(self._moved(self._columns(run.B, run.gains)), rows / self.newton),
            "horizon": [self.start * self.second, (self.start + 1) * self.second],
        }
        if run.drift.any():
            keys["drift"] = self._key(self._moved(self._columns(run.drift, [run.push])), rows)
        if run.box != "unit":
            keys |= {key: self._key(self._columns(np.ones(run.m), getattr(run, key)), 1) for key in ("lower", "upper")}
        if self.form == "functions":
            knots = [one.knot for one in (run.push, *run.gains, *run.lower, *run.upper)]
            clocks = [math.log1p(s * math.expm1(run.warp)) / run.warp if run.warp else s for s in knots]
            keys["breakpoints"] = [(self.start + clock) * float(self.second) for clock in clocks]
        return keys

    def _ends(self):
        run = self.run
        x0, xf = (np.array([text(x) for x in end.entries()]) * self.units for end in (run.x0, run.xf))
        keys = {"x0": np.where(run.free, None, x0).tolist()}
        if run.ends in ("fixed", "free start"):
            return keys | {"xf": xf.tolist()}
        E0, Ef = (np.vectorize(Decimal, [object])(rows) / self.units for rows in (run.E0, run.Ef))
        e = arb_mat(run.E0.tolist()) * run.x0 + arb_mat(run.Ef.tolist()) * run.xf
        return keys | {"E0": E0.tolist(), "Ef": Ef.tolist(), "e": [text(x) for x in e.entries()]}

    def planted(self):
        run, keys = self.run, self._plant() | self._ends()
        kind = f"{self.form}, {run.box} box, {run.ends} ends"
        if run.gap is None:
            return Planted(keys, "critical", None, self.newton, kind)
        return Planted(keys, "best_approximation", self.newton, text(run.gap) * self.newton * self.second.sqrt(), kind)
