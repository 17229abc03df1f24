"""Newton's method on the switching times in high precision, from the structure that doubles found.

Nothing here needs to be rigorous, because its result is only a candidate for the proof.
"""

from __future__ import annotations

from typing import NamedTuple

from flint import arb, arb_mat

from ..._check.proof.arcs import Columns, ExactArcs, moments
from ..._numerics.exact import balls
from ..._numerics.exact.balls import Ball, Matrix

_ITERATIONS = 60


class Unsettled(Exception):
    """The structure that doubles found is not the true one, so Newton's method has nothing to converge to."""


class Group(NamedTuple):
    """Inputs that share a bound, with their limits as levels, and the multiplier whose signs they follow."""

    arcs: dict[int, ExactArcs]
    p: Matrix


class Sharp(NamedTuple):
    groups: list[Group]
    bounds: list[Ball]  # one for each group

    def control(self, inputs: int) -> list[ExactArcs]:
        """Every input's arcs in the user's units."""
        pairs = zip(self.groups, self.bounds, strict=True)
        arcs = {i: one.times(bound) for group, bound in pairs for i, one in group.arcs.items()}
        return [arcs.get(i, ExactArcs([], [arb(0)])) for i in range(inputs)]


def sharpened(columns: Columns, groups: list[Group], bound: Ball | None, goal: Ball, given: Matrix = None) -> Sharp:
    """Solves each group in turn for the conditions that the later ones cannot affect.

    With a `bound`, the first group is a best approximation. Every other gets its own smallest bound. `given` is
    the moments of a part of the control that is fixed already.
    """
    unmet, sharp = columns.conditions.d if given is None else columns.conditions.d - given, Sharp([], [])
    for group, (basis, gramian) in zip(groups, _bases(columns, groups), strict=True):
        target, p = (basis * unmet).mid(), (basis * gramian * group.p).mid()
        if bound is not None and not sharp.groups:
            arcs, p, made, _ = _newton(columns, group.arcs, basis, p, target / bound, True, goal)
            size, made = bound, made + gramian * basis.transpose() * p
        else:
            scale = balls.largest(target)
            arcs, p, made, reach = _newton(columns, group.arcs, basis, p, target / scale, False, goal)
            size = (scale / reach).mid()
        unmet -= made * size
        sharp.groups.append(Group(arcs, (basis.transpose() * p).mid()))
        sharp.bounds.append(size)
    return sharp


def _bases(columns: Columns, groups: list[Group]) -> list[tuple[Matrix, Matrix]]:
    """For each group, orthonormal mixes of the conditions that no later input affects, and its Gramian."""
    conditions, plant = columns.conditions, columns.plant
    rows, bases = balls.identity(conditions.k), []
    resting = set(range(plant.m)).difference(*(group.arcs for group in groups))
    if len(groups) == 1 and not resting:
        return [(rows, conditions.achieved)]
    for inputs in [resting, *(group.arcs for group in reversed(groups))]:
        gramian = conditions.kernel * plant.gramian(sorted(inputs)) * conditions.kernel.transpose()
        span = balls.span(rows * gramian * rows.transpose())
        bases.append((span.basis * rows, gramian))
        rows = span.null * rows
    if not all(basis.nrows() for basis, _ in bases[1:]):
        raise Unsettled
    return bases[:0:-1]


def _newton(
    columns: Columns,
    arcs: dict[int, ExactArcs],
    basis: Matrix,
    p: Matrix,
    target: Matrix,
    gap: bool,
    goal: Ball,
) -> tuple[dict[int, ExactArcs], Matrix, Matrix, Ball]:
    """Solves `moments + p = target` for a gap, and otherwise `moments = reach target` with `p . target = 1`.

    The times are eliminated, which leaves k equations. They are damped by the size of the residual: that keeps
    convergence quadratic also where there are too few switches to fix p.
    """
    k = basis.nrows()
    for _ in range(_ITERATIONS):
        p = p if gap else (p / (p.transpose() * target)[0, 0]).mid()
        made, hessian, pull, switches = arb_mat(basis.ncols(), 1), arb_mat(k, k), arb_mat(k, 1), []
        for i, one in arcs.items():
            along = columns.along(i, one)
            made += moments(one.levels, along)
            for j, column in enumerate(along[1:]):
                value = (basis * column.value).mid()
                s, slope = ((p.transpose() * x)[0, 0].mid() for x in (value, basis * column.slope))
                weight = (one.levels[j] - one.levels[j + 1]) / slope
                hessian, pull = hessian + value * value.transpose() * weight, pull + value * (weight * s)
                switches.append((i, j, value, s, slope))
        reach = (p.transpose() * basis * made)[0, 0].mid()
        residual = basis * made + (p - target if gap else -target * reach)
        size = max([balls.largest(residual.mid()), *((s / slope).abs_upper() for *_, s, slope in switches)])
        if not size < 1:
            break
        if size < goal:
            return arcs, p, made, reach
        system, right = hessian + balls.identity(k) * (1 if gap else size / 1000), -residual - pull
        if not gap:
            system = balls.below(balls.beside(system, target), balls.beside(target.transpose(), arb_mat(1, 1)))
            right = balls.below(right, arb_mat(1, 1))
        step = (balls.picker(range(k), system.nrows()) * system.mid().solve(right.mid(), algorithm="approx")).mid()
        arcs = {i: one._replace(before_end=list(one.before_end)) for i, one in arcs.items()}
        p = (p + step).mid()
        for i, j, value, s, slope in switches:
            moved = balls.ball(arcs[i].before_end[j]) - (s + (step.transpose() * value)[0, 0]) / slope
            if not 0 < moved.mid() < 1:
                raise Unsettled
            arcs[i].before_end[j] = balls.to_fraction(moved)
    raise Unsettled
