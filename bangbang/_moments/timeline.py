"""Where data that depend on time jump, kink or blow up, and panels on which they are smooth.

A formula is taken apart, so nothing in it can hide between samples. A Python function can only be sampled.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise

import numpy as np

from .._model import expression, limits
from .._model.arrays import Array
from .._model.expression import Tree
from .._model.problem import Problem
from .._model.table import Reader, Table
from .._model.timed import not_finite, sampled, tree_at
from .._model.work import OutOfReach, tick
from .resolve import Resolved, bisected, resolved, rounding_of, spaced

_STEEP = 30.0  # an argument that spans more than this can make a feature that samples miss


class _Undefined(Exception):
    def __init__(self, t: float, pole: bool) -> None:
        self.t, self.pole = t, pole


class Timeline:
    """For some keys of a problem: `knots`, between which they are smooth, and `edges` of panels that hold them."""

    def __init__(self, problem: Problem, keys: tuple[str, ...]) -> None:
        self.tables = {key: table for key in keys if (table := problem._tables.get(key)) and table.varies}
        t0, tf = problem._horizon.values.tolist()
        functions = [function for table in self.tables.values() for function in table.functions]
        knots = [] if problem.breakpoints is None else problem.breakpoints.tolist()
        for function in functions:
            knots += Reader().table("breakpoints", getattr(function, "breakpoints", [])).values.ravel().tolist()
        for key, table in self.tables.items():
            for index, tree in table.changing.items():
                try:
                    knots += knots_of(tree, t0, tf, tf - t0)
                except _Undefined as fault:
                    raise not_finite(key, table, index, fault.t, fault.pole) from None
        self.knots = self.edges = spaced(knots, t0, tf)
        if not self.tables:
            return
        scan = t0 + (tf - t0) * (np.arange(limits.SCAN) + 0.382) / limits.SCAN if functions else None
        found = resolved(self._values, self.knots, scan)
        if functions and (jumps := self._jumps(found)):
            self.knots = spaced([*self.knots, *jumps], t0, tf)
            found = resolved(self._values, self.knots, scan)
        self.edges = found.edges

    def _columns(self) -> list[tuple[str, Table, list[int]]]:
        every = self.tables.items()
        return [(key, table, list(table.changing or range(table.values.size))) for key, table in every]

    def _values(self, t: Array) -> Array:
        parts = [sampled(key, table, t).reshape(*t.shape, -1)[..., which] for key, table, which in self._columns()]
        return np.concatenate(parts, -1)

    def _jumps(self, found: Resolved) -> list[float]:
        """The times of jumps that nobody declared: the panels around them shrank to nothing."""
        t0, tf = found.edges[[0, -1]]
        tiny = np.diff(found.edges) < max(1e-11 * (tf - t0), 1e4 * rounding_of(found.edges))
        runs = np.flatnonzero(np.diff(tiny, prepend=False, append=False)).reshape(-1, 2)
        entries = [(key, table, index) for key, table, which in self._columns() for index in which]
        jumps = []
        for first, last in runs:
            start, end = found.edges[[first, last]].tolist()
            worst = first + np.abs(found.series[first:last]).max((1, 2)).argmax()
            poles = _blows_up(self._values, found.edges[worst], t0, tf, 1e-9 * (tf - t0))
            if poles.any():
                raise not_finite(*entries[poles.argmax()], found.edges[worst], True)
            if t0 < start and end < tf:
                before, after = self._values(np.array([start, end]))
                i = (np.abs(after - before) / (found.sizes + 1e-300)).argmax()

                def passed(t: float, i: np.intp = i, before: Array = before, after: Array = after) -> bool:
                    value = self._values(np.array(t))[i]
                    return bool(abs(value - after[i]) < abs(value - before[i]))

                jumps.append(bisected(passed, start, end))
        return jumps


def _blows_up(function: Callable[[Array], Array], t: float, start: float, end: float, nearest: float) -> Array:
    """For each column, whether it keeps growing on the way to t."""
    distances = nearest * np.array([1, 1e2, 1e4])
    sides = [t + way * distances for way in (-1, 1) if start <= t + way * distances[-1] <= end] or [t + 0 * distances]
    near, middle, far = np.abs(function(np.array(sides))).max(0)
    return (near > 3 * middle) & (middle > 3 * far)


def knots_of(tree: Tree, start: float, end: float, span: float) -> list[float]:
    """Times that cut [start, end] into stretches on which a formula is smooth and hides no narrow feature."""
    if isinstance(tree, Fraction) or tree[0] in ("t", expression.PYTHON) or not expression.depends_on_time(tree):
        return []
    tick("taking the formulas apart")
    name, *operands = tree
    knots = [t for operand in operands[: 1 if name == "if" else None] for t in knots_of(operand, start, end, span)]
    if len(knots) > limits.VARYING_PANELS:
        raise OutOfReach(f"the data jump or kink over {limits.VARYING_PANELS:,} times")
    for a, b in pairwise(spaced(knots, start, end).tolist()):
        if name == "if":
            knots += knots_of(operands[1 if tree_at(operands[0], np.array((a + b) / 2)) else 2], a, b, span)
        else:
            knots += _events(tree, a, b, span)
    return knots


def _events(tree: tuple, start: float, end: float, span: float) -> list[float]:
    """The knots that the top operation of a tree adds, on a stretch where its operands are smooth."""
    name, first, last = tree[0], tree[1], tree[-1]
    whole_power = name == "^" and isinstance(last, Fraction) and last.denominator == 1
    if name in ("+", "-", "*", "neg", "sin", "cos") or (whole_power and last >= 0):
        return []
    exponent = ("*", last, ("log", first)) if name == "^" and expression.depends_on_time(last) else None
    watched = {"/": last, "<": ("-", first, last), "<=": ("-", first, last), "tan": ("cos", first)}.get(name, first)
    if exponent:
        name, watched = "exp", exponent
    if not expression.depends_on_time(watched):
        return []
    found = resolved(lambda t: tree_at(watched, t)[..., None], np.array([start, end]))
    if not np.isfinite(found.series).all():
        return []  # sampling will name the time
    if name == "floor":
        return _steps(watched, found)
    if name in ("exp", "sinh", "cosh", "tanh", "atan", "asin", "acos"):
        return [*found.zeros(), *found.zeros(derivative=True)] if found.sizes[0] > _STEEP else []
    turns = np.concatenate([[start, end], found.zeros(derivative=True)])
    depths = np.abs(tree_at(watched, turns)) / (found.sizes[0] or 1)
    crossings = _crossings(watched, np.sort(turns))
    if name not in ("<", "<=", "abs"):
        for t in sorted([*crossings, *turns[depths < 1e-14]]):
            scales = (1e-9, 1e-6)  # a multiple zero is located less sharply
            grows = (_blows_up(lambda t: tree_at(tree, t), t, start, end, scale * span) for scale in scales)
            if name == "log" or any(grows):
                raise _Undefined(t, True)
            if t in crossings and name != "/" and name != "tan" and not whole_power:
                raise _Undefined(t, False)
    return [*crossings, *turns[depths < 1e-3]]


def _crossings(tree: Tree, turns: Array) -> list[float]:
    """Where a formula that is monotone between the `turns` changes sign, to the last bit."""
    inset = np.minimum(16 * rounding_of(turns), np.diff(turns) / 4)
    lows, highs = turns[:-1] + inset, turns[1:] - inset
    low_signs, high_signs = np.sign(tree_at(tree, np.array([lows, highs])))
    inside = low_signs * high_signs < 0
    found = turns[1:-1][high_signs[:-1] * low_signs[1:] < 0].tolist()
    lows, highs, signs = lows[inside], highs[inside], low_signs[inside]
    for _ in range(12 if len(lows) else 0):  # five bits at a time
        t = np.linspace(lows, highs, 33)
        first = np.maximum((np.sign(tree_at(tree, t)) != signs).argmax(0), 1)
        lows, highs = t[first - 1, range(len(first))], t[first, range(len(first))]
    return found + highs.tolist()


def _steps(tree: Tree, found: Resolved) -> list[float]:
    """Where a formula passes a whole number."""
    turns = np.sort(np.concatenate([found.edges[[0, -1]], found.zeros(derivative=True)]))
    values = tree_at(tree, turns)
    if np.ptp(values) > limits.VARYING_PANELS:
        raise OutOfReach(f"the data jump over {limits.VARYING_PANELS:,} times")
    passed = range(math.ceil(values.min()), math.floor(values.max()) + 1)
    return [t for whole in passed for t in _crossings(("-", tree, Fraction(whole)), turns)]
