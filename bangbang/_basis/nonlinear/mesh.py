"""The phases of a move, what happens on each, and the cells that it is cut into."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre as polynomials

from ..._numerics.arrays import Array
from ..._numerics.legendre import TERMS

LOWER, INSIDE, UPPER, IDLE = -1, 0, 1, 2  # what a channel does; when idle it is at zero
HELD = 1  # and a row is held at zero, or else has the label 0


class Phase(NamedTuple):
    """A stretch on which no label changes. The tracks that have one are the channels, and then the rows.

    Its start is the time that it `is_pinned` to, or an unknown. That is usually chosen to make the cost least, but
    where the control is continuous the cost is too flat to tell, and the `tie` is the track whose continuity decides.
    """

    labels: tuple[int, ...]
    cuts: tuple[float, ...] = (0.0, 1.0)  # the edges of its cells, as fractions of it
    touches: tuple[int, ...] = ()  # the rows that are zero at its start
    tie: int | None = None
    is_pinned: bool = False
    degree: int = 0  # of the one polynomial that a singular channel follows on it


class Mesh(NamedTuple):
    """On a grid there are no arcs: each channel is constant on each cell, and each row is an inequality."""

    phases: tuple[Phase, ...]
    nodes: int  # in each cell
    is_grid: bool = False


class Rule(NamedTuple):
    """Gauss collocation on [0, 1]. A state is the polynomial through its values at `knots`, which hold both ends."""

    nodes: Array
    weights: Array
    knots: Array
    values: Array  # from a state's values at the knots to those at the nodes
    slopes: Array  # and to its slopes there
    from_knots: Array  # to a Legendre series of the usual length
    from_nodes: Array


def lobatto(degree: int) -> Array:
    return (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2 if degree else np.array([0.5])


def to_series(points: Array) -> Array:
    return np.linalg.inv(polynomials.legvander(2 * points - 1, len(points) - 1))


def interpolation(points: Array, at: Array) -> Array:
    return polynomials.legvander(2 * at - 1, len(points) - 1) @ to_series(points)


@functools.cache
def rule(count: int) -> Rule:
    nodes, weights = polynomials.leggauss(count)
    nodes, knots = (nodes + 1) / 2, lobatto(count)
    slopes = 2 * polynomials.legvander(2 * nodes - 1, count - 1) @ polynomials.legder(to_series(knots))
    series = (np.pad(to_series(points), ((0, TERMS - len(points)), (0, 0))) for points in (knots, nodes))
    return Rule(nodes, weights / 2, knots, interpolation(knots, nodes), slopes, *series)
