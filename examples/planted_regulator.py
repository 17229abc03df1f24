"""Planted problems of least energy with a weight Q on the state, and sometimes a full R.

Follow x' = A x + B u + drift and p' = Q x - A' p, where u minimises u' R u / 2 - p' B u over the box. If p(1) is a
combination of the end conditions, and p(0) is zero in the free initial entries, these are the Karush-Kuhn-Tucker
conditions of a convex problem, so the run is optimal between its own ends. It is marched back from a suitable p(1), or
forward from a suitable p(0), in Taylor series from junction to junction. Forward, a target that is not full has p(1)
put in as one of its outputs. The input of a forced part has only one feasible control, and is simply given it.
"""

import math
from decimal import localcontext
from fractions import Fraction
from itertools import pairwise, product

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx

from planted import BITS, DIGITS
from planted_costs import crossings, diagonal, is_held, layout, near, optimal
from planted_margin import margin
from planted_parts import Style, ball, balls, drive, fractions, join, rationals
from planted_statement import stated

CLOCK = 3  # the march carries 1, t and t^2, so that a limit is linear in its state


def draw(seed):
    rng = np.random.default_rng([seed, 4])
    with ctx.workprec(BITS), localcontext(prec=2 * DIGITS):
        style = Style(rng)
        full, coupled = rng.random() < 0.45, rng.random() < 0.5
        while True:
            wanted, fixed, sizes = layout(style)
            for _ in range(5):  # with Q, some layouts hardly ever give a small margin
                if found := _attempt(style, wanted, fixed, sizes, full, coupled):
                    return [found]


def _attempt(style, wanted, fixed, sizes, full, coupled):
    """The parts and costates of a problem without Q, run again with it. None if that leaves the wrong margin."""
    first, given = fixed.B.shape if fixed else (0, 0)
    weights, parts = diagonal(style, given), []
    for n, m, aim in sizes:
        weights += diagonal(style, m)
        parts.append(optimal(style, n, m, aim, weights[-m:])[0])
    whole = drive(style, fixed, join(parts)) if fixed and parts and coupled else join([*filter(None, [fixed]), *parts])
    Q, R = _weights(style, len(whole.A), weights, full)
    forward = whole.free.any() or (len(whole.rows) == len(whole.A) and style.rng.random() < 0.5)
    costate = arb_mat([[0] * first + [p for part in parts for p in part.costate]]).transpose()
    start = [*map(ball, whole.x0 if forward else whole.xf)]
    start += (whole.flow.transpose() * costate if forward else costate).entries()
    run = Hamiltonian(whole, Q, R, given).run(start, forward)
    if run is None or not run[0] > 1e-20:
        return None
    cost, x, p, control = run
    (whole.xf if forward else whole.x0)[first:] = rationals(arb_mat([x]))[first:]
    found = math.inf
    if parts:
        p = p[first:]
        for part in parts:
            if forward and np.linalg.matrix_rank(part.rows.astype(float)) < len(part.A):
                _take_as_output(part.rows, p[: len(part.A)])
            p = p[len(part.A) :]
        rest = join(parts)
        rest.control = control[given:]
        whole.rows[len(whole.rows) - len(rest.rows) :, first:] = rest.rows
        found = margin(rest, rest.effects())
        if not near(found, sizes[0][2]):
            return None
    whole.tags -= {"held input"}
    whole.tags |= (
        {"held input"} if any(map(is_held, control[given:], whole.lower[given:], whole.upper[given:])) else set()
    )
    whole.tags |= {"full R"} if np.count_nonzero(R) > len(R) else set()
    return stated(style, whole, "min_energy", cost, found if wanted else 0.0, Q, R)


def _weights(style, n, weights, full):
    """A Q of any rank but 0, and a positive definite R."""
    rng, root = style.rng, np.zeros(1)
    while not root.any():
        root = np.diag(style.entries(n)) if rng.random() < 0.4 else style.entries(int(rng.integers(1, n + 1)), n)
    lean = fractions(rng.choice([-1, -0.5, 0.25, 0.5, 1], len(weights)) * full)
    return root.T @ root * Fraction(str(rng.choice([0.01, 0.1, 1, 1, 4]))), np.diag(weights) + np.outer(lean, lean)


def _take_as_output(rows, p):
    """Puts p in place of the row that has the largest share in it."""
    size = max(abs(x.mid()) for x in p)
    if size > 1e-40:
        row = rationals(arb_mat([p]) / size)
        rows[np.abs(np.linalg.lstsq(rows.T.astype(float), row.astype(float))[0]).argmax()] = row


class Hamiltonian:
    """The system in w = (x, p, 1, t, t^2), which is linear while the same inputs are at the same limits."""

    def __init__(self, part, Q, R, given):
        self.part, self.given, (self.n, self.m) = part, given, part.B.shape
        n, size = self.n, 2 * self.n + CLOCK
        A, B, pull = (np.zeros(shape, object) for shape in ((size, size), (size, self.m), (self.m, size)))
        A[:n, :n], A[:n, 2 * n], A[n : 2 * n, :n], A[n : 2 * n, n : 2 * n] = part.A, part.drift, Q, -part.A.T
        A[-2, -3], A[-1, -2], B[:n], pull[:, n : 2 * n] = 1, 2, part.B, part.B.T
        self.A, self.B, self.pull, self.Q, self.R = map(balls, (A, B, pull, Q, R))

    def _row(self, poly):
        return [0] * 2 * self.n + (poly.coeffs() + [0] * CLOCK)[:CLOCK]

    def _laws(self, time):
        """For each choice of limits in force, u as a matrix on w, and the rows that must not be negative on w."""
        part, R, pull, laws = self.part, self.R.tolist(), self.pull.tolist(), []
        given = [self._row(next(u for a, b, u in arcs if a < time < b)) for arcs in part.control[: self.given]]
        limits = [
            {-1: self._row(a.poly(time)), 1: self._row(b.poly(time))}
            for a, b in zip(part.lower, part.upper, strict=True)
        ]
        for sides in product([0, -1, 1], repeat=self.m - self.given):
            sides = dict(enumerate(sides, self.given))
            left = [R[i] if sides.get(i) == 0 else [int(i == j) for j in range(self.m)] for i in range(self.m)]
            right = given + [limits[i][side] if side else pull[i] for i, side in sides.items()]
            law = arb_mat(left).solve(arb_mat(right))
            u, want, guards = np.array(law.tolist()), np.array((self.pull - self.R * law).tolist()), []
            for i, side in sides.items():
                guards += [want[i] * side] if side else [u[i] - limits[i][-1], limits[i][1] - u[i]]
            laws.append((law, arb_mat([list(guard) for guard in guards or [self._row(arb_poly([1]))]])))
        return laws

    def _series(self, law, w, step, smallest):
        """The Taylor terms of w in the fraction of a step, as columns."""
        system, terms = (self.A + self.B * law) * step, [w]
        while len(terms) % 8 or max(abs(x.mid()) for x in terms[-1].entries()) > smallest:
            terms.append(system * terms[-1] / len(terms))
        return arb_mat([term.entries() for term in terms]).transpose().mid()

    def _next_law(self, laws, w, direction):
        """The one that holds just beyond w."""

        def holding(w):
            return max(laws, key=lambda law: min((law[1] * w).mid().entries()))

        return holding(_at(self._series(holding(w)[0], w, arb(1e-12) * direction, 1e-70), 1))

    def run(self, start, forward):
        """The cost, x and p at the other end, and the control. None if a junction is too degenerate to follow."""
        part, n, direction = self.part, self.n, 1 if forward else -1
        knots = [arb(one.knot) for one in part.lower + part.upper]
        knots += [a for arcs in part.control[: self.given] for a, _, _ in arcs]
        knots = sorted({float(knot): knot.mid() for knot in [*knots, arb(0), arb(1)]}.values())[::direction]
        w, cost, control = arb_mat([[*start, 1, knots[0], knots[0]]]).transpose(), arb(0), [[] for _ in range(self.m)]
        for time, end in pairwise(knots):
            laws = self._laws((time + end) / 2)
            while abs(end - time) > 1e-60:
                law, guards = self._next_law(laws, w, direction)
                rate = np.abs(np.linalg.eigvals(np.array((self.A + self.B * law).tolist(), float))).max()
                step = end - time if abs(end - time) * rate < 6 else arb(5 / rate) * direction
                series = self._series(law, w, step, 1e-72)
                guards = _polys(guards * series)
                reach = min([arb(1), *(root for guard in guards for root in crossings(guard)[:1])], key=float)
                if len(control[0]) > 60 or any(g(reach * j / 8) < -1e-45 for g in guards for j in range(9)):
                    return None
                x, u = arb_mat(series.tolist()[:n]), law * series
                pairs = zip(_polys(x) + _polys(u), _polys(self.Q * x) + _polys(self.R * u), strict=True)
                cost += sum(a * b for a, b in pairs).integral()(reach) * abs(step) / 2
                later, clock = (time + step * reach).mid(), arb_poly([-time / step, 1 / step])
                for arcs, poly in zip(control, _polys(u), strict=True):
                    arcs.append((*sorted([time, later]), poly(clock)))
                time, w = later, _at(series, reach)
        return cost, w.entries()[:n], w.entries()[n : 2 * n], control


def _polys(series):
    return [arb_poly(row) for row in series.tolist()]


def _at(series, fraction):
    return arb_mat([[poly(fraction)] for poly in _polys(series)]).mid()
