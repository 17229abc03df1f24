"""Runs that meet the optimality conditions of a `Model`. Whatever such a run reaches, it reaches at least cost.

The input minimises the integrand plus p'x', and the costate p falls at the rate of that sum's gradient in x. Going
back in time, p gains the gradient of each condition that binds, times its multiplier.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from planted_convex_model import GAUSS, Law, Rejected, require, settled, times

SAMPLES = np.linspace(0, 1, 129)
AT_SAMPLES = GAUSS.at(SAMPLES)


class Run(NamedTuple):
    edges: np.ndarray
    x: np.ndarray  # each of these three by cell and node
    p: np.ndarray
    u: np.ndarray

    @property
    def t(self):
        return self.edges[:-1, None] + np.diff(self.edges)[:, None] * GAUSS.nodes

    def integral(self, values):
        return np.diff(self.edges) @ values @ GAUSS.weights

    def at_edges(self, values):
        """At the start, and then at the end of each cell."""
        return np.vstack([AT_SAMPLES[0] @ values[0], AT_SAMPLES[-1] @ values])

    def dense(self):
        return self.t @ AT_SAMPLES.T, AT_SAMPLES @ np.concatenate([self.x, self.u], -1)


class Extremal:
    """The equations of z = (x, p), branch by branch. Along an arc that is held, they keep one quantity at zero.

    contact   at zero                                   kept so by
    touch     the first constraint, for an instant      a jump of p
    arc       the first constraint                      its multiplier, through an input that follows p smoothly
    cruise    that, and the last switching function     the last input, and the multiplier
    singular  the last switching function               the last input
    stick     what is inside the cost's abs             the slope of abs, between -1 and 1
    """

    def __init__(self, model, contact):
        self.model, self.contact, self.law, (self.n, self.m) = model, contact, Law(model), model.B.shape
        self.kinked = next((term for term in model.running if term.kind == "abs"), None)
        self.smooth = [term for term in model.running if term is not self.kinked]

    def field(self, t, z, signs, held=None):
        """z', u, the guards and the switching function. `held` is the value of whatever keeps the contact."""
        model, n, x, p = self.model, self.n, z[..., : self.n], z[..., self.n :]
        (A, B), contact = model.matrices(t), held is not None and self.contact
        gradient = sum((term.gradient(t, x) for term in self.smooth), np.zeros(n + self.m))
        s = times(B.swapaxes(-1, -2), p) + gradient[..., n:]
        u, guards = self.law(t, s + model.effort.gradient(t, x)[..., n:] if model.effort else s, signs)
        if contact in ("singular", "cruise"):
            u[..., -1], guards[..., 0, -1] = held, 2 * signs[0, -1] - 1
        if model.effort:
            gradient = gradient + model.effort.gradient(t, np.concatenate([x, u], -1))
        if self.kinked:
            side = 2.0 * signs[4, 0] - 1
            guards[..., 4, :1] = side if contact == "stick" else self.kinked.inner(t, x)
            gradient = (
                gradient + (self.kinked.factor(t) * (held if contact == "stick" else side))[:, None] * self.kinked.rows
            )
        if contact == "arc":
            gradient = gradient + held[:, None] * model.constraints[0].gradient(t, x)
        rates = times(A, x) + times(B, u) + model.drift, -times(A.swapaxes(-1, -2), p) - gradient[..., :n]
        return np.concatenate(rates, -1), u, guards, s

    def normal(self, t, z):
        term = self.kinked if self.contact == "stick" else self.model.constraints[0]
        return (term.rows if self.contact == "stick" else term.gradient(t, z[..., : self.n]))[..., : self.n]

    def rate(self, t, z, signs, held=None):
        """Of the quantity that is kept at zero."""
        rates = self.field(t, z, signs, held)[0]
        if self.contact == "singular":
            return rates[..., self.n :] @ self.model.B[:, -1]
        return (self.normal(t, z) * rates[..., : self.n]).sum(-1)

    def holding(self, t, z, signs):
        """As `field` along the held arc, but ending in the values that keep it. Each enters its equation affinely."""
        zero, n = np.zeros(len(t)), self.n
        if self.contact == "cruise":
            normal, b = self.normal(t, z), self.model.B[:, -1]
            held = -self.rate(t, z, signs, zero) / (normal @ b)
            rates, u, guards, _ = self.field(t, z, signs, held)
            multiplier = rates[:, n:] @ b / (normal @ b)
            rates[:, n:] -= multiplier[:, None] * normal
            return rates, u, guards, np.column_stack([held, multiplier])
        t2, z2 = np.tile(t, 2), np.tile(z, (2, 1))
        rates = self.field(t2, z2, signs, np.concatenate([zero, zero + 1]))[0]
        without, with_one = self.rate(t2 + 1e-30j, z2 + 1e-30j * rates, signs).imag.reshape(2, -1)
        held = without / (without - with_one)
        return *self.field(t, z, signs, held)[:3], held[:, None]

    def ranges(self):
        """Those that the values from `holding` must stay in, with some room."""
        box, positive = (0.95 * self.model.lower[-1] + 0.02, 0.95 * self.model.upper[-1]), (0.02, 30)
        return np.array(
            {"arc": [positive], "cruise": [box, positive], "singular": [box]}.get(self.contact, [(-0.95, 0.95)])
        )

    def signs(self, t, z):
        return settled(lambda signs: self.field(np.array([t]), z[None], signs)[2], self.m)

    def off_contact(self, t, z, signs):
        """Two quantities that are zero all along the contact."""
        contact, x, s = self.contact, z[:, : self.n], self.field(t, z, signs)[3][:, -1]
        if contact in ("singular", "stick"):
            return [s if contact == "singular" else self.kinked.inner(t, x), self.rate(t, z, signs)]
        return [self.model.constraints[0].excess(t, x), s if contact == "cruise" else self.rate(t, z, signs)]

    def on_contact(self, rng, time, z):
        """A point near z from which the contact can be held, by Newton's method."""
        size, contact = len(z), self.contact
        wanted = [
            rng.uniform(0.7 * low + 0.3 * min(high, 2), 0.3 * low + 0.7 * min(high, 2)) for low, high in self.ranges()
        ]
        t = np.full(size + 1, time)
        for step in range(12):
            near, signs = z + 1e-7 * np.eye(size + 1, size, -1), self.signs(time, z)
            errors = self.off_contact(t, near, signs)
            if contact != "touch" and step < 3:
                errors += [0.1 * (self.holding(t, near, signs)[3] - wanted)]
            errors = np.column_stack(errors)
            require(np.abs(errors).max() < 1e3 and np.abs(z).max() < 20)
            if np.abs(errors[0]).max() < 4e-15:
                return z
            z = z - np.linalg.lstsq((errors[1:] - errors[0]).T / 1e-7, errors[0], rcond=1e-3)[0]
        raise Rejected

    def leaving(self, rng, time, z, way):
        """The signs just off the contact, later or earlier. Either side of a singular arc or of an abs will do."""
        signs = self.signs(time, z)
        if self.contact == "cruise":
            signs[0, -1] = way * self.normal(time, z) @ self.model.B[:, -1] < 0
        elif self.contact in ("singular", "stick"):
            signs[(0, -1) if self.contact == "singular" else (4, 0)] = rng.random() < 0.5
        elif self.contact == "touch":
            require(abs(self.rate(np.array([time]), z[None], signs)) < 1e-13)
        return signs

    def cell(self, start, width, z, signs, field):
        """z at the nodes and z' there, by Picard's iteration; or None if one polynomial cannot hold them."""
        t, values = start + width * GAUSS.nodes, np.tile(z, (len(GAUSS.nodes), 1))
        for sweep in range(40):
            rates = field(t, values, signs)[0]
            values, before = z + width * GAUSS.partial @ rates, values
            size, tail = 1 + np.abs(values).max(), np.abs(width * GAUSS.to_series[-2:] @ rates).max()
            change = np.abs(values - before).max()
            if change < 1e-15 * size:
                return (values, rates) if tail < 1e-12 else None
            if sweep > 1 and not tail < 1e-12 + 1e-3 * change:
                break
        return None

    def march(self, start, end, z, signs, cells, held=False):
        """Returns z at the end, and adds each cell on the way: its earlier edge, and z and u at its nodes."""
        field, longest = self.holding if held else self.field, np.copysign(0.25, end - start)
        width = longest
        while abs(end - start) > 1e-14:
            width = min(width, end - start, key=abs)
            require(len(cells) < 70 and abs(width) > 1e-9 and np.abs(z).max() < 30)
            if not (found := self.cell(start, width, z, signs, field)):
                width /= 3
                continue
            values, rates = found
            guards = field(start + width * GAUSS.nodes, values, signs)[2]
            share, guard = first_root((guards * np.where(signs, 1, -1)).reshape(len(values), -1))
            values, step = GAUSS.at(share * GAUSS.nodes) @ values, share * width
            rates, u, _, keeping = field(start + step * GAUSS.nodes, values, signs)
            if held:
                low, high = self.ranges().T
                require(
                    np.abs(np.column_stack(self.off_contact(start + step * GAUSS.nodes, values, signs))).max() < 1e-11
                )
                require(((low < AT_SAMPLES @ keeping) & (AT_SAMPLES @ keeping < high)).all())
            way = int(np.sign(width))
            cells.append((min(start, start + step), values[::way], u[::way]))
            start, z, width = start + step, z + step * GAUSS.weights @ rates, min(2 * width, longest, key=abs)
            signs = signs ^ (np.arange(signs.size) == guard).reshape(signs.shape)
        return z


def first_root(guards):
    """Where in a cell the first of these positive values turns negative, and which; or the cell's end."""
    sampled = AT_SAMPLES @ guards
    wrong = sampled < -1e-10
    if not wrong.any():
        return 1.0, -1
    k = wrong.any(1).argmax()
    require(k and (sampled[k - 1, wrong[k]] > 1e-11).all())
    series = GAUSS.to_series @ guards
    return min(
        (brentq(lambda at, j=j: np.polynomial.legendre.legval(2 * at - 1, series[:, j]), *SAMPLES[k - 1 : k + 1]), j)
        for j in np.flatnonzero(wrong[k])
    )


def continuous(rng, model, z, jumps, contact=None, span=(1.0, 1.0)):
    """The run through z at the later end of the contact's span. Going back from there, p gains `jumps`, by time."""
    extremal, cells, n, (first, last) = Extremal(model, contact), [], len(model.A), span
    if contact:
        z = extremal.on_contact(rng, last, z)
    if contact == "touch":
        z, later = z + np.pad(rng.uniform(0.2, 1.5) * extremal.normal(last, z), (n, 0)), z
    else:
        z, later = extremal.march(last, first, z, extremal.signs(last, z), cells, held=True), z
    extremal.march(last, 1.0, later, extremal.leaving(rng, last, later, 1), cells)
    signs = extremal.leaving(rng, first, z, -1)
    for time, jump in [*sorted(jumps.items(), reverse=True), (0.0, np.zeros(n))]:
        z = extremal.march(first, time, z, signs, cells) + np.pad(jump, (n, 0))
        first, signs = time, extremal.signs(time, z)
    starts, z, u = map(np.array, zip(*sorted(cells, key=lambda cell: cell[0]), strict=True))
    return Run(np.append(starts, 1.0), z[..., :n], z[..., n:], u)
