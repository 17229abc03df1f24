"""Problems whose answer is known because it was put there.

Draw a plant and a costate, and run the bang-bang control that the costate calls for. By the maximum principle
no smaller bound reaches the state where that run ends. Everything here is Taylor series in 120-digit
arithmetic, and shares no code with the package.
"""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal, localcontext
from itertools import pairwise

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx
from numpy.polynomial import chebyshev

BITS = 400
DIGITS = 80


@dataclass
class Planted:
    keys: dict  # for bangbang.Problem
    call: str
    bound: Decimal | None
    truth: Decimal
    kind: str
    margin: float | None = None  # of a cost: bound / critical bound - 1, to within a small factor
    key_error: float = 0.0  # of the truth, relative
    breach: Callable | None = None  # of a solution: how far a separate simulation passes a constraint


def draw(seed):
    """A planted problem, and the same one again from a point along its own path."""
    rng = np.random.default_rng(seed)
    with ctx.workprec(BITS), localcontext(prec=2 * DIGITS):
        run = Run(rng)
        while not run.steers:
            run = Run(rng)
        switches = [time for times in run.switches for time in times if 0.01 < time < 0.99]
        on_switch = switches and rng.random() < 0.3
        later = switches[rng.integers(len(switches))] if on_switch else arb(rng.integers(5, 96) / 100)
        return [run.problem(rng, arb(1), "whole"), run.problem(rng, later, "rest of the path")]


def text(ball):
    return Decimal(0) if abs(ball) < 1e-90 else Decimal(ball.mid().str(DIGITS, radius=False))


class Run:
    """One optimal run. Time is counted back from the end, as a fraction of the horizon."""

    def __init__(self, rng):
        self.n, self.m = n, m = int(rng.integers(1, 13)), int(rng.integers(1, 5))
        self.whole_numbers = rng.random() < 0.5
        sparsity = rng.choice([0.33, 0.6, 0.8])

        def entries(*shape, scale=1.0):
            if self.whole_numbers:
                return rng.choice([-1, 1], shape) * (rng.random(shape) > sparsity) * 64
            return np.rint(64 * scale * rng.standard_normal(shape))

        self.A = arb_mat(entries(n, n, scale=rng.uniform(1, 6) / n**0.5).tolist()) / 64
        self.A *= int(rng.integers(1, 4)) if self.whole_numbers else 1
        self.B = arb_mat(entries(n, m).tolist()) / 64
        self.x0 = arb_mat(entries(n, 1).tolist()) / 64
        self.target = str(rng.choice(["state", "state", "state", "some states", "outputs"]))
        rows = np.eye(n)[rng.random(n) < 0.7] if self.target == "some states" else np.eye(n)
        self.rows = entries(int(rng.integers(1, n + 1)), n) / 64 if self.target == "outputs" else rows
        self.steers = len(self.rows) > 0
        if not self.steers:
            return
        self.responses = self._responses()
        mix, known = self._multipliers(rng, arb_mat([(entries(len(self.rows)) / 64).tolist()]))
        costate = (mix * arb_mat(self.rows.tolist())).entries()
        self.s = [
            sum((g * weight for g, weight in zip(one, costate, strict=True)), arb_poly()) for one in self.responses
        ]
        self.live = [any(abs(c) > 1e-60 for c in s.coeffs()) for s in self.s]
        self.steers = any(self.live)
        self.switches = [
            roots(s, times) if live else [] for s, times, live in zip(self.s, known, self.live, strict=True)
        ]
        self.idle_levels = rng.choice([0, 0.25, -0.875], m).tolist()

    def _responses(self):
        """exp(A t) B, as polynomials by input and state."""
        terms = [self.B]
        while len(terms) < self.n + 2 or max(abs(x).upper() for x in terms[-1].entries()) > 1e-120:
            terms.append(self.A * terms[-1] / len(terms))
        return [[arb_poly([term[j, i] for term in terms]) for j in range(self.n)] for i in range(self.m)]

    def _multipliers(self, rng, mix):
        """A drawn costate has few switches. Half the time it is bent to switch at chosen times, some in close pairs."""
        known, count = [[] for _ in range(self.m)], mix.ncols()
        self.shape = "drawn costate"
        if count == 1 or rng.random() < 0.5:
            return mix, known
        wanted, rows = count - 1 if rng.random() < 0.6 else int(rng.integers(1, count)), []
        pairs = rng.random() < 0.4
        self.shape = "close switches" if pairs else "chosen switches"
        while len(rows) < wanted:
            i, times = int(rng.integers(self.m)), [arb(rng.uniform(0.01, 0.99))]
            if pairs and len(rows) + 2 <= wanted and rng.random() < 0.5:
                times.append(times[0] + 10 ** rng.uniform(-13, -2))
            elif pairs and rng.random() < 0.1:
                times = [arb(10 ** rng.uniform(-13, -2))]
            known[i] += times
            rows += [[g(time) for g in self.responses[i]] for time in times]
        at_switches = arb_mat(rows) * arb_mat(self.rows.tolist()).transpose()
        try:
            shares = (at_switches * at_switches.transpose()).solve(at_switches * mix.transpose())
        except ZeroDivisionError:
            shares = None
        if shares is None or not all(x.rad() < 1e-50 for x in shares.entries()):
            self.shape = "drawn costate"
            return mix, [[] for _ in range(self.m)]
        return (mix - shares.transpose() * at_switches).mid(), known

    def forced(self, span, excess):
        """The response over the last `span` of the horizon to the control plus `excess` times s."""
        total = [arb(0)] * self.n
        for i, (s, responses) in enumerate(zip(self.s, self.responses, strict=True)):
            edges = [arb(0), *(time for time in self.switches[i] if time < span), span]
            levels = [s((a + b) / 2).mid().sgn() if self.live[i] else self.idle_levels[i] for a, b in pairwise(edges)]
            for j, g in enumerate(responses):
                ends = [g.integral()(edge) for edge in edges]
                total[j] += sum(level * (b - a) for level, (a, b) in zip(levels, pairwise(ends), strict=True))
                total[j] += excess * (g * s).integral()(span) if excess else 0
        return arb_mat([total]).transpose()

    def size(self, span):
        return sum((s * s).integral()(span) for s in self.s).sqrt()

    def problem(self, rng, span, part):
        """The last `span` of the run in random units; one time in four, with a gap planted on top."""
        excess = 10 ** rng.uniform(-4, 2) / self.size(span) if rng.random() < 0.25 else 0
        xf = self.A.exp() * self.x0 + self.forced(arb(1), excess)
        x0 = self.x0 if span == 1 else (self.A * -span).exp() * (xf - self.forced(span, excess))
        spread = int(rng.choice([0, 3, 9]))
        *units, second, newton = (Decimal(10) ** int(power) for power in rng.integers(-spread, spread + 1, self.n + 2))
        keys = {
            "A": [
                [text(a) * ui / uj / second for a, uj in zip(row, units, strict=True)]
                for row, ui in zip(self.A.tolist(), units, strict=True)
            ],
            "B": [
                [text(b) * ui / second / newton for b in row] for row, ui in zip(self.B.tolist(), units, strict=True)
            ],
            "x0": [text(x) * unit for x, unit in zip(x0.entries(), units, strict=True)],
            "horizon": text(span) * second,
        }
        if self.target == "outputs":
            keys["C"] = [[Decimal(c) / unit for c, unit in zip(row, units, strict=True)] for row in self.rows.tolist()]
            keys["yf"] = [text(y) for y in (arb_mat(self.rows.tolist()) * xf).entries()]
        else:
            fixed = self.rows.any(0)
            keys["xf"] = [text(xf[j, 0]) * units[j] if fixed[j] else None for j in range(self.n)]
        kind = f"{self.shape}, {part}"
        if excess:
            gap = text(excess * self.size(span)) * newton * second.sqrt()
            return Planted(keys, "best_approximation", newton, gap, kind)
        return Planted(keys, "critical", None, newton, kind)


def roots(s, known, noise=1e-15):
    """Times in (0, 1) that include every sign change of s, given some roots that it is known to have."""
    nodes = chebyshev.chebpts1(81)
    values = []
    for node in nodes.tolist():
        time = arb(node + 1) / 2
        value = s(time)
        for root in known:
            value /= time - root
        values.append(float(value))
    series = chebyshev.chebvander(nodes, 80).T @ values
    series[0] /= 2
    found = chebyshev.chebroots(chebyshev.chebtrim(series, noise * np.abs(series).max()))
    slope, times = s.derivative(), list(known)
    for root in found[(np.abs(found.imag) < 1e-7) & (np.abs(found.real) < 1)].real.tolist():
        time = start = arb(root + 1) / 2
        for _ in range(6):
            time = (time - s(time) / slope(time)).mid()
        times.append(time if abs(time - start) < 1e-6 else start)
    return sorted((time for time in times if 1e-40 < time < 1 - arb(1e-40)), key=float)
