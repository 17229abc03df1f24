"""The slopes of an answer whose evidence is a motion and a measure on cells."""

from __future__ import annotations

import math

import numpy as np

from ..._basis.convex.cells import ENDS, along
from ..._basis.convex.statement import Statement
from ..._basis.convex.terms import OWN
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.legendre import TERMS
from ..constrained.record import ConstrainedRecord, series_of
from .lagrangian import Lagrangian, Weights, places_of
from .multipliers import MOST_CELLS, Freedom
from .nudges import BOUND, PARAMETER, Nudge
from .slopes import SHARP, UNKNOWN, Slope, Slopes

_MESH = 1e-3  # the share to which the multipliers of a mesh are trusted at best


def constrained_slopes(record: ConstrainedRecord, nudges: dict[str, Nudge], blur: float) -> Slopes:
    """The multipliers are trusted to no finer a share than `blur`."""
    dual, is_exact = record.duals[0], record.course.exact is not None
    cells, programme = dual.cells, dual.cells.programme
    statement, n, table = programme.statement, programme.n, np.vstack([legendre.gauss().synthesis, ENDS])
    t, weights = places_of(cells.edges * programme.time, statement.times[0])
    weights, z = weights[..., None] / programme.time, _motion(record, t / programme.problem._duration)
    e = cells.at_points(along(legendre.gauss().analysis, z[:, :TERMS]))

    own = np.concatenate([along(table, dual.costate), along(table, dual.density), np.ones_like(weights)], 2) * weights
    own[:, TERMS:, n:-1] = dual.atoms * ~cells.has_input[:, None, programme.cones.heads]
    # A multiplier is rounding, or the residue of a mesh, if it is so beside the largest.
    largest = max(dual.masses.max(initial=0), dual.point_masses.max(initial=0)) or np.abs(dual.p).max(initial=0) or 1.0
    floors = np.concatenate([[np.abs(dual.costate).sum(1).max()] * n, [largest] * programme.cones.size, [0]])
    ends = np.append(dual.p, 1), np.append(np.full(len(dual.p), largest), 0)
    units = Weights(
        programme.cost_unit / np.concatenate([programme.scales[:n], programme.path.row_units, [1]]),
        programme.cost_unit / np.concatenate([programme.end_units, programme.points.row_units, [1]]),
    )
    units.along[:n], units.along[-1], units.ends[-1] = units.along[:n] * programme.time, programme.time, 1
    lagrangian = Lagrangian(
        statement,
        cells.edges * programme.time,
        (z, e),
        (
            Weights(own * units.along, ends[0] * units.ends),
            Weights(weights / programme.span * floors * units.along, ends[1] * units.ends),
        ),
        1e-8 if is_exact else 1e-5,
        len(statement.kept) == len(statement.aim.required(programme.problem)),
    )
    pinned = np.zeros(own.shape, bool)
    for k, end in programme.forced:  # an atom on what the ends fix is arbitrary, and loosening follows the least
        pinned[-end, TERMS + end, n + k] = True

    each, gradients, (low, high) = [], [], map(float, record.enclosure)
    for nudge in nudges.values():
        if nudge.kind == BOUND and record.question == "critical":  # it is the cost
            nudge = Nudge(BOUND)
        slope, gradient = lagrangian.slope(programme.problem, nudge, pinned)
        is_slight = nudge.kind == PARAMETER and 0 < _MESH * slope.terms * nudge.size < high - low
        if is_slight and _moves_a_piece(statement, gradient):
            slope = UNKNOWN  # the term is too slight for the multipliers to tell its pieces apart
        each.append(Slope(-1.0, 1.0) if nudge == Nudge(BOUND) else slope)
        if cells.count <= MOST_CELLS:
            size = largest / (slope.terms or 1)
            gradients.append(Weights(gradient.along * units.along * size, gradient.ends * units.ends * size))
    changes = np.zeros((len(each), 0))
    if gradients:
        scaled = z / programme.scales, e / np.append(np.tile(programme.scales[:n], len(programme.places)), 1)
        changes = Freedom(dual, *scaled, is_exact, gradients).changes() * [[one.terms] for one in each]

    size = max(abs(low), abs(high), 1e-3 * programme.cost_unit * programme.may_be_negative)
    share = max(SHARP, (high - low) / size) if is_exact else max(_MESH, 3 * math.sqrt((high - low) / size))
    noise = share / 100 if is_exact else max(share**2, 1e-6)
    return Slopes(each, changes, min(max(share, blur), 0.1), min(noise, 0.01))


def _moves_a_piece(statement: Statement, gradient: Weights) -> bool:
    """Of an abs, max or norm in the cost."""
    parts = gradient.along[..., statement.n : -1], gradient.ends[len(statement.E) : -1]
    pairs = zip(parts, (statement.path, statement.points), strict=True)
    return any(part[..., terms.owners[terms.cones.heads] == OWN].any() for part, terms in pairs)


def _motion(record: ConstrainedRecord, fractions: Array) -> Array:
    """The returned motion as the dual's z. For the least time that has one more entry, a loosening of 0."""
    motion, programme = record.course.motion, record.duals[0].cells.programme
    width = motion.cells.programme.width
    z = series_of(motion, np.arange(width))(fractions.ravel()).T.reshape(*fractions.shape, width)
    return z if width == programme.width else np.insert(z, programme.n - 1, 0, 2)
