"""A convex problem in hidden units, where the horizon and the bound are 1. It shares nothing with the package."""

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import legendre

PACE = 3  # everything that sways does so as sin(PACE t)


class Rejected(Exception):
    """The draw is not a well-posed problem of its family."""


def require(condition):
    if not condition:
        raise Rejected


class Rule:
    """Polynomials through values at nodes in [0, 1]. Values have the shape (cells, nodes, ...)."""

    def __init__(self, nodes):
        self.nodes, size = nodes, len(nodes)
        self.to_series = np.linalg.inv(legendre.legvander(2 * nodes - 1, size - 1))
        integral = legendre.legint(self.to_series, lbnd=-1) / 2
        self.partial, self.weights = legendre.legvander(2 * nodes - 1, size) @ integral, integral.sum(0)

    def at(self, points):
        """The matrix from values at the nodes to values at the points."""
        return legendre.legvander(2 * np.asarray(points) - 1, len(self.nodes) - 1) @ self.to_series

    def running(self, widths, values):
        """The integral from the start of the first cell to each node, and to each edge."""
        flat, shape = widths[:, None, None] * values.reshape(*values.shape[:2], -1), values.shape
        sums = np.cumsum(self.weights @ flat, 0)
        edges = np.vstack([0 * sums[0], sums])
        return (edges[:-1, None] + self.partial @ flat).reshape(shape), edges.reshape(-1, *shape[2:])


GAUSS, WHOLE = (Rule((legendre.leggauss(size)[0] + 1) / 2) for size in (16, 40))


def times(matrices, vectors):
    return (matrices @ vectors[..., None])[..., 0]


def length(vectors):
    """Analytic, unlike NumPy's norm, so that it can be differentiated by a complex step."""
    return np.sqrt((vectors * vectors).sum(-1, keepdims=True) + 1e-200)


@dataclass
class Term:
    """weight (1 + growth t) f(rows z - centre - sway sin(PACE t)), where z is the state and then the input.

    As a condition it is at most limit + slope t + k max(0, |t - middle| - half)^2, with `flare` = (k, middle, half).
    """

    kind: str  # names f: linear, square, abs or norm; or equal, a linear condition that holds with equality
    rows: np.ndarray
    centre: np.ndarray | float = 0.0
    weight: float = 1.0
    sway: np.ndarray | float = 0.0
    growth: float = 0.0
    limit: float = 0.0
    slope: float = 0.0
    flare: tuple = (0.0, 0.0, 0.0)
    time: float = 1.0  # of a target condition

    def inner(self, t, z):
        """Inputs that z leaves out are zero."""
        return z @ self.rows.T[: z.shape[-1]] - self.centre - self.sway * np.sin(PACE * np.asarray(t))[..., None]

    def factor(self, t):
        return self.weight * (1 + self.growth * np.asarray(t))

    def value(self, t, z):
        y = self.inner(t, z)
        y = y * y if self.kind == "square" else length(y) if self.kind in ("abs", "norm") else y
        return self.factor(t) * y.sum(-1)

    def gradient(self, t, z):
        y = self.inner(t, z)
        y = 2 * y if self.kind == "square" else y / length(y) if self.kind in ("abs", "norm") else np.ones_like(y)
        return self.factor(t)[..., None] * y @ self.rows

    def excess(self, t, z):
        k, middle, half = self.flare
        over = self.value(t, z) - self.limit - self.slope * t - k * np.maximum(np.abs(t - middle) - half, 0) ** 2
        return np.abs(over) if self.kind == "equal" else over


@dataclass
class Model:
    """x' = (A + swing sin(PACE t)) x + (1 + fade t) B u + drift."""

    call: str
    A: np.ndarray
    B: np.ndarray
    swing: np.ndarray
    fade: float
    drift: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    bound: float = 1.0
    periods: int = 0
    thruster: Term | None = None  # a norm of the first inputs, which is at most the bound
    thrust_price: float = 0.0  # of that norm
    fuel_price: float = 0.0  # of the size of each input
    effort: Term | None = None  # the one square that holds inputs
    running: list = field(default_factory=list)  # the other terms of the integrand, at most one of them an abs
    final: list = field(default_factory=list)
    constraints: list = field(default_factory=list)
    target: list = field(default_factory=list)
    miss: Term | None = None  # the norm that `closest` makes least
    x0: np.ndarray | None = None
    free: tuple = ()  # the entries of x0 that are left open
    start: np.ndarray | None = None  # a row that is the same at the start as at x0
    separation: list = field(default_factory=list)  # linear terms at times, whose sum is the gap of an optimal control

    def matrices(self, t):
        t = np.asarray(t)[..., None, None]
        return self.A + self.swing * np.sin(PACE * t), (1 + self.fade * t) * self.B

    def velocity(self, t, x, u):
        A, B = self.matrices(t)
        return times(A, x) + times(B, u) + self.drift

    def flow(self, duration=1.0):
        """The transition matrix from time 0, as a function of time, if the plant runs `duration` times as fast."""
        n, size = len(self.A), len(WHOLE.nodes)
        steps = np.einsum("kl,lij->kilj", WHOLE.partial, duration * self.matrices(WHOLE.nodes)[0]).reshape(n * size, -1)
        values = np.linalg.solve(np.eye(n * size) - steps, np.tile(np.eye(n), (size, 1))).reshape(size, -1)
        return lambda t: (WHOLE.at(np.ravel(t)) @ values).reshape(*np.shape(t), n, n)

    def integrand(self, t, z):
        total = self.fuel_price * np.abs(z[..., len(self.A) :]).sum(-1)
        total += sum(term.value(t, z) for term in [*self.running, self.effort] if term)
        return total + (self.thrust_price * self.thruster.value(t, z) if self.thruster else 0)


class Law:
    """The input that minimises its own cost plus s'u, one smooth branch at a time.

    Guards, of shape (..., 5, m), choose the branch by their signs: whether each input is above zero, below zero, at
    its upper limit and at its lower. A thruster uses the first input's. The last row is left to the caller.
    """

    def __init__(self, model):
        self.model, (n, m) = model, model.B.shape
        rows = model.effort.rows[:, n:] if model.effort else np.zeros((1, m))
        self.R, self.d = 2 * rows.T @ rows, len(model.thruster.rows) if model.thruster else 0
        self.boxed = np.arange(m) >= self.d
        self.curved = self.boxed & (self.R.diagonal() > 0)
        self.middle = np.zeros(m)
        if self.d:
            self.unshape = np.linalg.inv(model.thruster.rows[:, n : n + self.d])
            self.middle[: self.d] = self.unshape @ (model.thruster.centre * np.ones(self.d))

    def __call__(self, t, s, signs):
        model, price, (up, down, high, low, _) = self.model, self.model.fuel_price, signs
        w = model.effort.factor(t)[..., None] if model.effort else 0.0
        guards = np.full((*s.shape[:-1], *signs.shape), -1.0, s.dtype)
        if price:
            guards[..., 0, :], guards[..., 1, :] = -s - price, s - price
            s = (s + price * up - price * down) * (up | down)
        else:
            guards[..., 0, self.boxed & ~self.curved], down = -s[..., self.boxed & ~self.curved], ~up
        high, low = np.where(self.curved, high, up), np.where(self.curved, low, down)
        u = np.where(high, model.upper, np.where(low, model.lower, 0)) + np.zeros_like(s)
        u[..., : self.d] = 0
        if self.curved.any():
            inside, R = self.curved & ~high & ~low, self.R
            u[..., inside] = -(s / w + u @ R)[..., inside] @ np.linalg.inv(R[inside][:, inside])
            wanted = (u - (s / w + u @ R) / np.where(self.curved, R.diagonal(), 1))[..., self.curved]
            guards[..., 2, self.curved] = wanted - np.minimum(model.upper[self.curved], 1e3)
            guards[..., 3, self.curved] = np.maximum(model.lower[self.curved], -1e3) - wanted
        if self.d:
            u[..., : self.d] = self._thrust(w * bool(self.R[0, 0]), s, signs, guards)
        return u, guards

    def _thrust(self, w, s, signs, guards):
        """In the coordinates v of the unit ball, the cost is w |v|^2 + price |v| + q'v."""
        q, price = (s + w * (self.middle @ self.R))[..., : self.d] @ self.unshape, self.model.thrust_price
        if self.model.fuel_price and signs[:2, : self.d].sum() == 1:  # q / |q| would jump where this branch ends
            q = 0 * q + signs[1, : self.d] - signs[0, : self.d]
        size, thrust = length(q), 1.0
        if self.R[0, 0]:
            guards[..., 2, :1] = size**2 - (price + 2 * w) ** 2
            thrust = 1.0 if signs[2, 0] else (size - price) / (2 * w)
        if price:
            guards[..., 0, :1], thrust = size**2 - price**2, thrust * signs[0, 0]
        return self.middle[: self.d] - thrust * q / size @ self.unshape.T


def settled(guards, m):
    """The signs that agree with the guards that they give."""
    signs = np.zeros((5, m), bool)
    for _ in range(8):
        signs, before = guards(signs).reshape(5, m) > 0, signs
        if (signs == before).all():
            return signs
    raise Rejected
