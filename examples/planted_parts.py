"""The parts from which problems of least energy, fuel and time are put together.

A part is a plant z' = A z + B u + drift in a hidden time from 0 to 1, with limits at the bound 1, a control and the
ends of its run. Its data are exact: fractions, or for an end state a sum of exponentials.
"""

from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat, arb_poly
from scipy.linalg import block_diag

from planted import text
from planted_general import Profile, flow_series, integrals, profile

fractions = np.vectorize(lambda x: Fraction(float(x)), [object])


def ball(x):
    return arb(x.numerator) / x.denominator if isinstance(x, Fraction | int) else arb(str(x.evalf(125)))


def balls(array):
    """A matrix, or a vector as a column."""
    return arb_mat(len(array), array.size // len(array), [ball(x) for x in array.flat])


def rational(x):
    """The fraction that x is, if it has a short one, and otherwise 80 digits of it."""
    mantissa, exponent = x.mid().man_exp()
    short = (int(mantissa) * Fraction(2) ** int(exponent)).limit_denominator(10**42)
    return short if abs(x.mid() - ball(short)) < 1e-100 else Fraction(text(x))


def rationals(column):
    return np.array([rational(x) for x in column.entries()])


class Style:
    """What the parts of one problem have in common."""

    def __init__(self, rng, varying=0.2):
        self.rng, self.whole_numbers, self.drifts = rng, rng.random() < 0.5, rng.random() < 0.3
        self.duration = Fraction(str(rng.choice(["1", "1", "2", "3", "1/3", "1/2", "3/2", "7/3"])))
        self.box = str(rng.choice(["unit", "unequal", "one-sided", "off zero"], p=[0.35, 0.25, 0.28, 0.12]))
        self.varying = rng.random() < varying
        self.target = str(rng.choice(["full", "partial", "output"], p=[0.5, 0.25, 0.25]))
        self.free_start = rng.random() < 0.25

    def entries(self, *shape, scale=1.0):
        if self.whole_numbers:
            return fractions(self.rng.choice([-1, 1], shape) * (self.rng.random(shape) > 0.4))
        return fractions(np.rint(64 * scale * self.rng.standard_normal(shape)) / 64)

    def shape(self):
        """A polynomial, a jump or a kink that is not negative up to the time 5/4."""
        if self.rng.random() < 0.2:
            return Profile((1, int(self.rng.integers(-8, 9)) / 8, int(self.rng.integers(3, 17)) / 8))
        return profile(self.rng, 0)

    def limits(self, box=None, steady=False):
        rng, box = self.rng, box or self.box
        low, high = (-1.0, 1.0) if box == "unit" else (rng.integers(1, 25, 2) * [-1, 1] / 8).tolist()
        low = {"one-sided": 0.0, "off zero": high / 4}.get(box, low)
        below = above = Profile((1, 0))
        if self.varying and not steady:
            above = self.shape()
            below = above if box == "off zero" or rng.random() < 0.4 else self.shape()
        if rng.random() < 0.3:
            return above.times(-high), below.times(-low)
        return below.times(low), above.times(high)

    def part(self, A, B, limits):
        """A plant that is drawn in the visible time, with a start and a full target but no control yet."""
        n, (lower, upper) = len(A), map(list, zip(*limits, strict=True))
        A, B, drift = (one * self.duration for one in (A, B, self.entries(n) * int(self.drifts)))
        return Part(A, B, drift, lower, upper, fractions(np.eye(n)), np.zeros(n, bool), self.entries(n))

    def plant(self, n, m):
        """Any plant, with any end conditions."""
        rng = self.rng
        boxes = [self.box] + [self.box if rng.random() < 0.7 else "unit" for _ in range(m - 1)]
        A = self.entries(n, n, scale=rng.uniform(1, 5) / n**0.5 / float(self.duration))
        part = self.part(A, self.entries(n, m), [self.limits(box) for box in boxes])
        count = int(rng.integers(1, max(n, 2)))
        if self.target == "partial":
            part.rows = part.rows[np.sort(rng.permutation(n)[:count])]
        elif self.target == "output":
            part.rows = self.entries(count, n)
        if self.free_start and len(part.rows) > 1:
            part.free[rng.permutation(n)[: rng.integers(1, len(part.rows) // 2 + 1)]] = True
        return part

    def sizes(self, roles):
        """(states, inputs) for each role, up to 6 and 3 in all. Only a role that ends in "plant" has two inputs."""
        rng, sizes = self.rng, [[1, 1] for _ in roles]
        plants = [i for i, role in enumerate(roles) if role.endswith("plant")]
        room = [i for i, role in enumerate(roles) if role != "bump"]
        for _ in range(int(rng.integers(len(roles), 7)) - len(roles) if room else 0):
            i = rng.choice(room)
            sizes[i][0] += roles[i] != "idle" or sizes[i][0] < 2
        for _ in range(int(rng.integers(4 - len(roles))) if plants else 0):
            sizes[rng.choice(plants)][1] += 1
        return sizes


@dataclass
class Part:
    A: np.ndarray
    B: np.ndarray
    drift: np.ndarray
    lower: list
    upper: list
    rows: np.ndarray  # rows @ z(1) is prescribed
    free: np.ndarray  # which entries of z(0) are left open
    x0: np.ndarray
    xf: np.ndarray | None = None
    control: list = field(default_factory=list)  # for each input its arcs, as (start, end, polynomial)
    tags: set = field(default_factory=set)
    costate: list | None = None  # at the end, where the control follows one

    @property
    def flow(self):
        return balls(self.A).exp()

    @property
    def responses(self):
        """exp(A (1 - s)) B, as polynomials by input and state."""
        return flow_series(balls(self.A), self.flow, np.array(balls(self.B).tolist()))

    def effects(self):
        """What each input does to each end condition at the time s."""
        return [[combine(response, map(ball, row)) for row in self.rows] for response in self.responses]

    def free_effects(self):
        """What each free initial entry does to the end conditions."""
        columns = (balls(self.rows) * self.flow).transpose().tolist()
        return [column for column, free in zip(columns, self.free, strict=True) if free]

    def pushed(self):
        """The final state of a run from zero."""
        n = len(self.A)
        whole = balls(np.block([[self.A, self.drift[:, None]], [np.zeros((1, n + 1), object)]])).exp()
        total = arb_mat([[whole[j, n]] for j in range(n)])
        for response, arcs in zip(self.responses, self.control, strict=True):
            for a, b, u in arcs:
                total += integrals(response, u, a, b)
        return total

    def end(self):
        return self.flow * balls(self.x0) + self.pushed()


def combine(polys, weights):
    return sum((poly * weight for poly, weight in zip(polys, weights, strict=True) if weight != 0), arb_poly())


def is_zero(poly):
    return not any(abs(c.mid()) > 1e-60 for c in poly.coeffs())


def join(parts):
    """The parts side by side."""
    A, B, rows = (block_diag(*(getattr(part, key) for part in parts)) for key in ("A", "B", "rows"))
    drift, free, x0, xf = (
        np.concatenate([getattr(part, key) for part in parts]) for key in ("drift", "free", "x0", "xf")
    )
    lower, upper, control = (
        [one for part in parts for one in getattr(part, key)] for key in ("lower", "upper", "control")
    )
    return Part(A, B, drift, lower, upper, rows, free, x0, xf, control, set().union(*(part.tags for part in parts)))


def drive(style, first, second):
    """Both parts, with the states and inputs of the first acting on the second, whose target moves to suit.

    If the first has only one feasible control, that is a known drift in the second, and leaves it the same problem.
    """
    both, (n, m) = join([first, second]), first.B.shape
    both.A[n:, :n] = style.entries(len(second.A), n) * style.duration
    both.B[n:, :m] = style.entries(len(second.A), m) * style.duration
    both.xf[n:] = rationals(both.end())[n:]
    both.tags.add("coupled")
    return both


def remainder(vector, basis):
    """What is left of a vector beyond an orthonormal basis, at unit length, or None."""
    for one in basis:
        share = sum(a * b for a, b in zip(vector, one, strict=True))
        vector = [(a - share * b).mid() for a, b in zip(vector, one, strict=True)]
    length = sum(a * a for a in vector).mid().sqrt()
    return [(a / length).mid() for a in vector] if length > 1e-25 else None


def span(vectors, basis=()):
    basis = list(basis)
    for vector in vectors:
        basis += filter(None, [remainder(vector, basis)])
    return basis


def multipliers(style, part, effects, switches):
    """Multipliers that no free initial entry can serve, bent to switch at up to so many times, or None."""
    rng, basis, found = style.rng, span(part.free_effects()), None
    drawn = [ball(x) for x in style.entries(len(part.rows))]
    if switches:
        drawn = [arb(x) for x in rng.standard_normal(len(drawn))]
    for _ in range(switches + 1):
        mix = remainder(drawn, basis)
        if mix is None or all(is_zero(combine(effect, mix)) for effect in effects):
            break
        found, time = mix, arb(rng.uniform(0.02, 0.98))
        basis = span([[g(time) for g in effects[rng.integers(len(effects))]]], basis)
    return found
