"""An optimal run that meets a constraint, grown outward from where it does.

The plant is x' = A x + B u + drift in a hidden time from 0 to 1, and the constraint is c x + d u <= limit(t). With a
multiplier that has the density nu >= 0 and some atoms, both only where the constraint binds,

    costate' = -A' costate + c nu,    costate jumps by c times each atom,    s = B' costate - d nu.

A run within the constraint whose u maximises s u - cost(u) over the box at each time is optimal between its own ends.
So choose the state and the costate on a touch or an arc, follow these laws both ways, and keep the run if a dense
check confirms them. Each stretch is a linear flow of w = (x, costate, 1, tau, tau^2), where tau is the time since the
contact, and is summed as a Taylor series in long doubles.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

REAL = np.longdouble
EPS = float(np.finfo(REAL).eps)
TERMS, STEP, SAMPLES = 32, 1 / 16, 33
PROBE = 1e-4  # how far past an event the next law is read off
GAIN = 4  # along the chain of integrators, so that a run of any order moves by about 1
LOW, OFF, HIGH, LINEAR, HOLD = range(5)


class Rejected(Exception):
    """The draw gives no optimal run, or no well-posed problem."""


def require(holds):
    if not holds:
        raise Rejected


class Stretch(NamedTuple):
    """Samples under one law, in order of time. They are at Chebyshev points, so `weights` integrate them."""

    t: np.ndarray
    weights: np.ndarray
    x: np.ndarray
    costate: np.ndarray
    u: np.ndarray
    s: np.ndarray
    nu: np.ndarray
    excess: np.ndarray  # over the limit


def _clenshaw_curtis():
    count = SAMPLES - 1
    angles, k = np.arccos(REAL(-1)) * np.arange(SAMPLES) / count, np.arange(0, SAMPLES, 2)
    moments = np.where(k % count, REAL(2), REAL(1)) / (1 - k**2)
    return (1 - np.cos(angles)) / 2, np.cos(np.outer(angles, k)) @ moments / np.where(
        np.arange(SAMPLES) % count, 1, 2
    ) / count


NODES, WEIGHTS = _clenshaw_curtis()


def series(flow, w):
    terms = [w]
    for k in range(1, TERMS):
        terms.append(flow @ terms[-1] / k)
    return np.array(terms)


def at(terms, times):
    return np.vander(np.atleast_1d(times).astype(REAL), TERMS, increasing=True) @ terms


class Contact:
    """A plant in normal form: the constraint has the given order, and input 0 is the one that holds it on an arc.

    `law` is "energy", "fuel" or "sign". `shape` is "touch", "arc", "start" or "end"; the last two are arcs that reach
    that end of the run.
    """

    def __init__(self, rng, law, order, shape, n, m, box, moving, unstable):
        self.rng, self.law, self.order, self.shape, self.n, self.m = rng, law, order, shape, n, m
        sparse = rng.random() < 0.4

        def entries(*size, scale=1.0):
            drawn = np.rint(16 * scale * rng.standard_normal(size)) / 16
            return (drawn * (rng.random(size) > 0.5 * sparse)).astype(REAL)

        self.A, self.B = entries(n, n, scale=rng.uniform(1, 5) / n**0.5), entries(n, m, scale=3)
        self.drift, self.c, self.d = entries(n) * (rng.random() < 0.3), np.eye(n, dtype=REAL)[0], np.zeros(m, REAL)
        if order:
            chain = slice(order - 1)
            self.A[chain], self.B[chain], self.drift[chain] = GAIN * np.eye(n, k=1)[chain], 0, 0
            self.B[order - 1, 0], self.B[order:, 0] = rng.integers(4, 13) / 2, 0
        else:
            self.c, self.d = entries(n, scale=0.7), entries(m, scale=0.5)
            self.c[0], self.d[0] = rng.choice([-1, -0.5, 0.5, 1]), 1
        if unstable:
            self.A[-1, -1] = rng.integers(2, 9)
        self.lower, self.upper = -np.ones(m, REAL), np.ones(m, REAL)
        if box != "unit":
            self.lower, self.upper = self.lower * rng.integers(2, 17, m) / 8, self.upper * rng.integers(2, 17, m) / 8
        if box == "one-sided":
            (self.lower if rng.random() < 0.5 else self.upper)[rng.integers(m)] = 0
        self.limit = np.array([rng.integers(-4, 13) / 8, *entries(2) * moving], REAL)  # on 1, tau and tau^2
        # Under a smooth limit, an atom of order 1 would turn the control the wrong way.
        self.kink = rng.integers(4, 33) / 4 if (order, shape) == (1, "touch") else 0
        # An arc can have atoms at its ends only if its order is even. At order 3 most data chatter instead.
        self.atoms = 10 ** rng.uniform(-1.7, -0.3, 2) * (shape == "touch" or order == 2)
        self.moves = bool(self.kink or self.limit[1:].any())
        self.time = {"start": 0.0, "end": 1.0}.get(shape, rng.integers(20, 45) / 64)
        self.side = rng.choice([side for side, limit in ((-1, self.lower), (1, self.upper)) if limit[0]])

    def zero_dynamics(self):
        """The greatest rate of growth while input 0 holds the constraint."""
        rest = self.A[self.order :, self.order :] - (0 if self.order else np.outer(self.B[:, 0], self.c))
        return max(np.linalg.eigvals(rest.astype(float)).real, default=0)

    def flow(self, modes, way):
        """The flow of w; u, s, nu and the excess as rows on w; and the rows that vanish on an arc."""
        n, size = self.n, 2 * self.n + 3
        unit = np.eye(size + 2, dtype=REAL)  # the two more are the unknowns of an arc
        x, costate, (one, tau, square, held, nu) = unit[:n], unit[n : 2 * n], unit[2 * n :]
        s = self.B.T @ costate - np.outer(self.d, nu)
        choices = zip(np.outer(self.lower, one), 0 * s, np.outer(self.upper, one), s, strict=True)
        u = np.array(
            [(*own, own[LINEAR] if self.law == "energy" else held)[k] for own, k in zip(choices, modes, strict=True)]
        )
        excess = self.c @ x + self.d @ u - self.limit @ [one, tau, square] - self.kink * way * tau
        motion = self.A @ x + self.B @ u + np.outer(self.drift, one)
        flow = np.vstack([motion, np.outer(self.c, nu) - self.A.T @ costate, 0 * one, one, 2 * tau])
        closed, vanishing = unit[:, :size].copy(), []
        if modes[0] == HOLD:
            level = s[0] - self.side * (self.law == "fuel") * one
            for row, unknown in [(excess, -1)] if self.law == "energy" else [(excess, -2), (level, -1)]:
                for _ in range(self.order * (2 if self.law == "energy" else 1)):
                    vanishing.append(row[:size])
                    row = row[:size] @ flow
                closed[unknown] = -row[:size] / row[unknown]
        return flow @ closed, np.vstack([u, s, nu, excess]) @ closed, vanishing

    def free_modes(self, w):
        s = self.B.T @ w[self.n : 2 * self.n]
        if self.law == "energy":
            return np.select([s < self.lower, s > self.upper], [LOW, HIGH], LINEAR)
        dead = self.law == "fuel"
        return np.select([s < -1 * dead, s > dead], [LOW, HIGH], OFF)

    def modes(self, w, way, on_arc):
        """The law of each input at a point. A constraint of order 0 is held wherever the free law would break it."""
        modes = self.free_modes(w)
        if on_arc if self.order else self.flow(modes, way)[1][-1] @ w > 0:
            modes[0] = HOLD
            for _ in range(0 if self.order else self.m):
                nu = self.flow(modes, way)[1][-2] @ w
                shifted = np.linalg.pinv(self.B.T.astype(float)) @ self.d * nu
                modes[1:] = self.free_modes(w - np.pad(shifted, (self.n, 3)))[1:]
        return modes

    def guards(self, modes, rows):
        """Rows that stay positive for as long as the modes last."""
        one, m = np.eye(rows.shape[1])[2 * self.n], self.m
        guards = [] if self.order else [rows[-2] if modes[0] == HOLD else -rows[-1]]
        for i, mode in enumerate(modes):
            u, s, low, high = rows[i], rows[m + i], self.lower[i] * one, self.upper[i] * one
            if mode == HOLD:
                guards += [] if self.order else [u - low, high - u]
                continue
            if self.law != "energy":
                low, high = np.outer([-1, 1], one) * (self.law == "fuel")
            guards += {LOW: [low - s], HIGH: [s - high]}.get(mode, [s - low, high - s])
        return np.reshape(guards, (-1, len(one)))

    def march(self, w, t, end, on_arc, stretches):
        """Follows the laws from t to the end, adds to the stretches, and returns the last w."""
        way, flow, turned = np.sign(end - t), None, True
        while way * (end - t) > 0:
            if flow is None:
                flow = self.flow(self.modes(w, way, on_arc), way)[0]
            if turned:
                modes = self.modes(at(series(flow, w), way * PROBE)[0], way, on_arc)
                flow, rows, _ = self.flow(modes, way)
            terms, step = series(flow, w), way * min(REAL(STEP), abs(end - t))
            require(len(stretches) < 60 and np.abs(terms[-1]).max() * STEP ** (TERMS - 1) < EPS)
            guards, times = terms @ self.guards(modes, rows).T, np.linspace(way * PROBE, float(step), SAMPLES)
            broken = at(guards, times) < 0
            if turned := broken.any():
                require(k := broken.any(1).argmax())
                ends = (brentq(_value, times[k - 1], times[k], (one,), 1e-17) for one in guards.T[broken[k]])
                step = REAL(min(ends, key=abs))
            offsets = (step * NODES)[:: int(way)]
            samples, n, m = at(terms, offsets), self.n, self.m
            u, s, (nu, excess) = np.split(rows @ samples.T, [m, 2 * m])
            x, costate = samples[:, :n], samples[:, n : 2 * n]
            stretches.append(
                self.confirmed(Stretch(t + offsets, abs(step) * WEIGHTS, x, costate, u.T, s.T, nu, excess))
            )
            w, t = at(terms, step)[0], end if step == end - t else t + step
        return w

    def cost(self, u):
        return {"energy": u * u / 2, "fuel": np.abs(u), "sign": 0 * u}[self.law]

    def confirmed(self, stretch):
        """The conditions of optimality, checked with no regard to how the stretch was made."""
        u, s, nu, excess = stretch[4:]
        rivals = (self.lower, self.upper, np.clip(s * (self.law == "energy"), self.lower, self.upper))
        loss = np.max([s * one - self.cost(one) for one in rivals], axis=0) - (s * u - self.cost(u))
        outside = max((u - self.upper).max(), (self.lower - u).max(), excess.max(), -nu.min())
        require(outside < 1e-14 and stretch.weights @ (loss.sum(1) + np.abs(nu * excess)) < 100 * EPS)
        # A near miss could hide a breach between samples.
        inner = excess[1:-1]
        require(not ((inner > excess[:-2]) & (inner > excess[2:]) & (inner > -1e-3) & (inner < -1e-14)).any())
        return stretch

    def switching(self, costate):
        """The costate at a touch, bent so that s changes sign about once for each state. Scales the atoms too."""
        rng, A, B = self.rng, self.A.astype(float), self.B.astype(float)
        times = (np.arange(self.n + 1) + rng.uniform(0.2, 0.8, self.n + 1)) / (self.n + 1) - self.time
        rows = (expm(-A * times[:, None, None]) @ B)[..., rng.integers(self.m)]
        jumps = rows @ self.c * np.where(times > 0, self.atoms[1], -self.atoms[0])
        zeros = rng.permutation(self.n + 1)[: self.n - (rng.random() < 0.2)]
        costate = costate - np.linalg.pinv(rows[zeros]) @ (rows @ costate + jumps)[zeros]
        scale = rng.uniform(1.5, 8) / max(np.abs(rows @ costate + jumps).max(), 0.05) / (1 + 3 * (self.law == "sign"))
        self.atoms *= scale
        return scale * costate

    def anchor(self):
        """A w on the contact, if possible with the arc's control inside the box and its density positive."""
        rng, n = self.rng, self.n
        size = {"energy": 0.3, "fuel": 0.8, "sign": 0.3}[self.law] * 10 ** rng.uniform(-0.5, 0.3)
        w = np.concatenate([rng.normal(0, 0.4, n), rng.normal(0, size, n), [1, 0, 0]]).astype(REAL)
        if self.shape == "touch" and rng.random() < 0.7:
            w[n : 2 * n] = self.switching(w[n : 2 * n])
        modes, one = self.free_modes(w), np.eye(len(w))[2 * n]
        modes[0] = modes[0] if self.shape == "touch" else HOLD
        flow, rows, vanishing = self.flow(modes, 0)
        if self.shape == "touch":
            bend = [rows[-1] @ flow @ flow + rng.uniform(1, 12) * one] * (self.order == 3)
            return _projected(w, [rows[-1], rows[-1] @ flow, *bend][: self.order])
        control = rng.uniform(0.05, 0.7) * (self.upper if self.side > 0 else self.lower)[0]
        wishes = [rows[0] - control * one, rows[-2] - rng.uniform(0.3, 4) * size * one]
        if rng.random() < 0.7:
            w = _projected(w, vanishing + wishes)
        return _projected(w, vanishing)

    def promising(self, w, hurried):
        """A quick screen: a touch must be a peak, and a run in least time must move along its costate."""
        n, (flow, rows, _) = self.n, self.flow(self.free_modes(w), 0)
        if self.shape == "touch":
            rise = rows[-1] @ flow @ w
            require(abs(rise) < self.kink if self.kink else rows[-1] @ flow @ flow @ w < -0.5)
        speed, costate = (flow @ w)[:n], w[n : 2 * n]
        require(not hurried or speed @ costate > 0)
        require(np.abs(w).max() < 30)
        return w

    def run(self, hurried):
        """The stretches of an optimal run, in order."""
        rng, w, stretches = self.rng, self.promising(self.anchor(), hurried), []
        push = np.pad(self.c, (self.n, 3))
        for way, end, atom in zip((-1, 1), REAL([0, 1]), self.atoms, strict=True):
            if end == self.time:
                continue
            length = rng.uniform(0.03, 0.2) * (1 + (self.shape != "arc")) * (self.shape != "touch" and self.order > 0)
            leaves = REAL(self.time + way * length)
            left = self.march(w, REAL(self.time), leaves, True, stretches)
            self.march(left + way * atom * push, leaves, end, False, stretches)
        require(any(np.abs(one.excess).min() < 1e-14 for one in stretches))
        return sorted(stretches, key=lambda one: one.t[0])


def _value(time, terms):
    return float(at(terms, time)[0])


def _projected(w, rows):
    """The nearest w on which the rows vanish, or come closest to it. Its clock stays."""
    if not rows:
        return w
    rows = np.array(rows)
    rows = rows / np.maximum(np.abs(rows).max(1, keepdims=True), 1)
    inverse = np.pad(np.linalg.pinv(rows[:, :-3].astype(float), 1e-10), ((0, 3), (0, 0)))
    for _ in range(3):
        w = w - inverse @ (rows @ w)
    return w
