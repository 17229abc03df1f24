"""The identity behind both ends of a regulator's cost, and the signs that they rest on.

Let x be any function, and mu solve `mu' = Q x - A' mu` and the transversality conditions, with s = B' mu. Then a
control v that makes the move, with the state y, costs exactly

    L(v) + integral of (y - x)' Q (y - x) / 2,   where
    L(v) = the terms of the ends + integral of (v'R v / 2 - s'v - mu'drift - x'Q x / 2).
"""

from __future__ import annotations

import math

import numpy as np

from ..._basis.control import FREE
from ..._motion.extremal import Regulator, Trajectory
from ..._motion.junctions import planned
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.copies import SAFETY, spread
from ..._numerics.legendre import TERMS

_HALVINGS = 24


def lagrangian(regulator: Regulator, motion: Trajectory) -> tuple[float, float]:
    """L of a trajectory's control, and its rounding."""
    products = [-motion.s * motion.u, -motion.mu * motion.drift]
    products += [-_halved(motion.x, regulator.Q), _halved(motion.u, regulator.R)]
    return _summed(motion, np.concatenate(products, 3), motion.fit.terms)


def cost(regulator: Regulator, motion: Trajectory) -> tuple[float, float]:
    """Half the integral of `x'Q x + u'R u`, and its rounding."""
    products = np.concatenate([_halved(motion.x, regulator.Q), _halved(motion.u, regulator.R)], 3)
    return _summed(motion, products, motion.fit.terms[:, :0])


def defect(regulator: Regulator, motion: Trajectory) -> float:
    """An exact extremal's L is its cost, but for what it misses the ends by. The rest is the error of the solve.

    Part of that is the same in every copy, so their spread does not show it.
    """
    return abs(lagrangian(regulator, motion)[0] - cost(regulator, motion)[0] - motion.fit.z[0] @ motion.fit.miss[0])


def _halved(values: Array, weights: Array) -> Array:
    return values @ weights[: len(values), None] * values / 2


def _summed(motion: Trajectory, products: Array, terms: Array) -> tuple[float, float]:
    sums = motion.integral(products).sum(1) + terms.sum(1)
    sizes = motion.integral(np.abs(products))[0].sum() + np.abs(terms[0]).sum()
    return float(sums[0]), float(spread(sums) + 64 * EPS * sizes)


def low_end(regulator: Regulator, motion: Trajectory) -> float:
    """Weak duality: the least cost is at least the least L in the box.

    Let u be the control of any plan. The pull `s - R u` is zero on its free arcs; let r be the part of it that points
    into the box on the others. For v in the box, with w = v - u,

        L(u) - L(v) <= integral of (r'w - w'R w / 2),

    which is at most that of abs(r) times the box's width, and at most that of r'r over the least eigenvalue of R.
    """
    if not motion.fit.is_dual:
        return 0.0
    best = regulator.under(planned(regulator, motion), motion)
    value, rounding = lagrangian(regulator, best)
    rounding += SAFETY * defect(regulator, motion)
    levels, pull = best.plan.levels[:, None], best.s - best.u @ regulator.R[:, None]
    inward = -np.where(levels == FREE, 0, levels) * pull
    strays = SAFETY * (inward[1:] - inward[0])
    means, peaks = np.max(positive_part(inward[0] + np.concatenate([strays, -strays])), 1)
    by_width = (means * sizes(best.upper[0] - best.lower[0])).sum(1)
    lost = np.minimum(by_width, (means * peaks).sum(1) / np.linalg.eigvalsh(regulator.R[0])[0])
    return value - rounding - float(np.diff(best.plan.edges) @ lost)


def outside(regulator: Regulator, motion: Trajectory, doubt: Array | float = 0.0) -> tuple[Array, Array]:
    """How far each input's free arcs leave the box, in L1 and at most, if on each piece they are off by `doubt`."""
    if math.isinf(regulator.bound):
        return np.zeros(regulator.m), np.zeros(regulator.m)
    beyond = np.array([motion.u[0] - motion.upper[0], motion.lower[0] - motion.u[0]])
    doubt = doubt + _tail(beyond) + np.array([errors(motion.upper), errors(motion.lower)])
    means, peaks = positive_part((beyond + doubt[:, :, None]) * (motion.plan.levels == FREE)[:, None])
    return np.diff(motion.plan.edges) @ means.sum(0), peaks.max((0, 1))


def sizes(values: Array) -> Array:
    """For values of shape (..., TERMS, entries): the series through them is no larger on its piece."""
    return np.abs(legendre.gauss().analysis @ values).sum(-2)


def errors(copies: Array) -> Array:
    """Shape (pieces, entries): the most that the first copy is off."""
    return SAFETY * sizes(copies[1:] - copies[0]).max(0)


def _tail(values: Array) -> Array:
    """The terms that a series leaves out are far below the last two kept."""
    return np.abs(legendre.gauss().analysis[-2:] @ (values - values[..., :1, :])).sum(-2) / 10


def positive_part(values: Array) -> tuple[Array, Array]:
    """Bounds on the mean and the peak of max(f, 0), for the series f through values of shape (..., TERMS, entries).

    They are the mean and the peak of the positive Bernstein coefficients, on pieces halved where those change sign.
    """
    forms = legendre.control_points(np.nan_to_num(values.swapaxes(-1, -2), nan=1e300))
    shape, count, share = forms.shape[:-2], math.prod(forms.shape[:-2]), 1 / forms.shape[-2]
    owner, forms = np.arange(count).repeat(forms.shape[-2]), forms.reshape(-1, TERMS)
    means, peaks = np.zeros((2, count))
    for halving in range(_HALVINGS + 1):
        mixed = (forms.max(1) > 0) & (forms.min(1) < 0) & (halving < _HALVINGS)
        settled = np.maximum(forms[~mixed], 0)
        means += share * np.bincount(owner[~mixed], settled.mean(1), count)
        np.maximum.at(peaks, owner[~mixed], settled.max(1))
        forms, owner = (forms[mixed] @ legendre.bernstein_halves()).reshape(-1, TERMS), owner[mixed].repeat(2)
        share /= 2
    return means.reshape(shape), peaks.reshape(shape)
