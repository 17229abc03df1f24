"""Conditions on the state at the end, and at waypoints."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from ..._numerics.errors import shown
from ..entries import expression
from ..entries.affine import Affine, combined
from ..entries.expression import ONE, VARIABLE, ZERO, BadExpression, Tree
from ..entries.table import Reader, Table
from ..labels import Labels
from .boundary import Equation
from .inequalities import comparisons
from .rows import DERIVATIVE, HINTS, Row, Variables

_INPUT = "has no value at one instant; limit its rate in 'constraints' and give its last value as 'uf'"


class Points(Variables):
    """The variable `point * n + i` is state i at a point: 0 is the start, 1 the end and 2 + k waypoint k.

    `times` are the waypoints', in order. `is_timed` says that some text names a time, be it only that of an end, so
    that it means something else on another horizon.
    """

    _remedy = 'a target must be affine, apart from abs, max, min and norm, as in "norm(x - 1, v) <= 0.01"'
    hints = {  # noqa: RUF012
        r"\brate\s*\(": "holds a rate; name the state that is that rate, or write xf = \"rest\", or for an input 'uf'",
        DERIVATIVE: 'holds a derivative; name the state that is that rate, or write xf = "rest"',
        r"\w\s*\[": "picks an entry; use the labels' names, or x1, x2 and so on, and x1(1.5) for a value at a time",
        r"\(\s*t\s*=": "names a time; write that alone in the brackets, as in x(1.5)",
        **HINTS,
    }

    def __init__(
        self, target: tuple[str, ...], cost: str | None, reader: Reader, tables: Mapping[str, Table], labels: Labels
    ) -> None:
        super().__init__(reader, tables, labels)
        self._labels = (*labels.states, *labels.inputs, *labels.outputs)
        self._ends = [_instant(t) for t in tables["horizon"].trees()] if "horizon" in tables else [ZERO]
        self._times: dict[Fraction, Tree] = {}
        self._timed: dict[tuple[int, Fraction], int] = {}
        formulas = [cost] if cost else []
        for text in target:
            with suppress(BadExpression):  # each fault is met again, and named, when its text is read
                formulas += [side for one in comparisons(text, True) for side in (one.small, one.large)]
        for formula in formulas:
            with suppress(BadExpression):
                self._tree(formula)
        between = sorted(self._times.keys() - self._ends)
        self._points = {t: 2 + k for k, t in enumerate(between)} | {t: k for k, t in enumerate(self._ends)}
        self._meanings = {number: (j, self._points[t]) for (j, t), number in self._timed.items()}
        self.times = Table.of_trees((len(between),), {k: self._times[t] for k, t in enumerate(between)})
        self.bound, self.is_timed = (2 + len(between)) * self.n, bool(self._timed)

    def names_a_time(self, text: str) -> bool:
        sides = [self._tree(side) for one in comparisons(text, True) for side in (one.small, one.large)]
        timed = {(VARIABLE, number) for number in self._meanings}
        return any(part[:2] in timed for side in sides for part in expression.parts(side) if isinstance(part, tuple))

    def label_of(self, form: Affine, name: str) -> str | None:
        """Of the state or output that a form's variables make up at the end. That of this name comes first."""
        variables = {j: x for j, x in form.items() if j is not None}
        every = (*range(self.n), *range(self.n + self.m, self._named))
        for j in sorted(every, key=lambda j: not self._scope.may_mean(name, j)):
            with suppress(BadExpression):
                if self._form_of(j) == variables:
                    return self._labels[j]
        return None

    def _tree(self, formula: str) -> Tree:
        try:
            return self._scope.parsed(formula, self._at)
        except expression.UnknownName as unknown:
            if unknown.name.lower() in ("tf", "t_f", "end", "t_end", "tend", "final", "horizon", "t"):
                remedy = "a state's name alone means its final value, so write x for x(tf), and t for the final time"
            elif unknown.name.lower() in ("t0", "t_0", "start"):
                remedy = "write the time as a number, as in x(0)"
            else:
                raise
            raise expression.UnknownName(unknown.name, remedy) from None

    def _at(self, quantity: int, time: Tree) -> Tree:
        """The variable that `x(1.5)` stands for."""
        if quantity >= self._named:
            raise BadExpression("calls 'bound', which is no function; write * for a product")
        name = self._scope.names[quantity]
        if expression.depends_on_time(time):
            raise BadExpression(f"takes {name} at a time that is not fixed; write * for a product, or give a number")
        t, (t0, *tf) = _instant(time), self._ends
        if t < t0 or (tf and t > tf[0]):
            side = f"before the start at {float(t0):.15g}" if t < t0 else f"after the end at {float(tf[0]):.15g}"
            raise BadExpression(f"takes {name} at t = {float(t):.15g}, {side}; give a time within the horizon")
        if (quantity, t) not in self._timed:
            self._times.setdefault(t, time)
            self._timed[quantity, t] = self._scope.add("", f"{name}({float(t):g})")
        return VARIABLE, self._timed[quantity, t]

    def _form_of(self, quantity: int) -> Affine:
        if quantity == self._named:
            return {self.bound: ONE}
        (j, point), n = self._meanings.get(quantity, (quantity, 1)), self.n
        if n <= j < n + self.m:
            raise BadExpression(f"names the input {self._scope.names[j]}, which {_INPUT}")
        form: Affine = {j: ONE} if j < n else self._row_of(j - n - self.m, "C", "D")
        if any(i is None or i >= n for i in form):
            fault = f"names {self._scope.names[j]}, which jumps with the control since D is not zero"
            raise BadExpression(f"{fault}; name the states in it, or add the actuator's lag")
        return {point * n + i: x for i, x in form.items() if i is not None}


def _instant(time: Tree) -> Fraction:
    """By this, times are ordered and told apart. Two formulas for one irrational time give the same."""
    value = expression.to_float(time)
    return time if isinstance(time, Fraction) else Fraction(repr(value))


class Target(NamedTuple):
    """What a target asks beyond the equations in `Boundary`. In a coefficient, t means tf."""

    texts: tuple[str, ...]
    points: Points
    rows: list[Row]
    equations: list[Row]  # each form is zero

    @property
    def times(self) -> Table:
        return self.points.times

    @property
    def bound(self) -> int:
        return self.points.bound

    @property
    def use_bound(self) -> bool:
        return any(row.holds(self.bound) for row in self.rows + self.equations)

    @property
    def depends_on_time(self) -> bool:
        return any(_varies(form) for row in self.rows + self.equations for form in (row.form, *row.tails))

    def table_of(self, forms: list[Affine]) -> Table:
        return self.points.table_of(forms)


def read_target(texts: tuple[str, ...], points: Points) -> tuple[list[Equation], Target | None]:
    """The ordinary end conditions among the texts, and the rest."""
    rows, equations = points.read("target", texts)
    beyond = {row.owner for row in rows}
    for row in equations:
        if row.is_shut or row.holds(points.bound) or _varies(row.form) or points.names_a_time(texts[row.owner]):
            beyond.add(row.owner)  # `closest` relaxes none of these
    ordinary = [_equation(row, texts[row.owner], points) for row in equations if row.owner not in beyond]
    others = [row for row in equations if row.owner in beyond]
    return ordinary, Target(texts, points, rows, others) if beyond else None


def _varies(form: Affine) -> bool:
    return any(map(expression.depends_on_time, form.values()))


def _equation(row: Row, text: str, points: Points) -> Equation:
    form = combined((Fraction(row.sign), row.form))
    label = points.label_of(form, row.subject)
    on_end = {j - points.n: x for j, x in form.items() if j is not None}
    value = expression.minus(ZERO, form.get(None, ZERO))
    return Equation(row.owner, f"final {label}" if label else f"target {shown(text)}", on_end, value)
