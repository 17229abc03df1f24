"""`dynamics`: a formula for each state's derivative, taken apart exactly into A, B and the drift."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from ..._numerics import limits
from ..._numerics.errors import InvalidProblem, counted, listed, shown
from ..entries import expression
from ..entries.expression import ONE, VARIABLE, ZERO, BadExpression, Tree, minus, over, plus, times
from ..entries.table import Reader, Table, within_limit
from ..labels import checked_labels, listed_labels, name_of

_LEFT_SIDE = re.compile(r"\s*(?:(\w+)\s*['\u2032\u2019]|d\s*(\w+)\s*/\s*dt|(\w+?)_?dot)\s*=(?!=)")

Affine = dict[int | None, Tree]  # the coefficient of each variable, and under None the rest; no entry is zero


class _Nonlinear(NamedTuple):
    """Why a part of a formula is not affine."""

    what: str
    variables: list[int]


def formulas_of(given: Any) -> list[str]:
    entries = given.tolist() if hasattr(given, "tolist") else given
    entries = entries if isinstance(entries, list | tuple) else [entries]
    entries = [entry[0] if isinstance(entry, list | tuple) and len(entry) == 1 else entry for entry in entries]
    if not entries or any(isinstance(x, list | tuple | Mapping | bool | None) or callable(x) for x in entries):
        remedy = 'give a list with one formula for each state\'s derivative, like ["v", "F/m"]'
        raise InvalidProblem(f"'dynamics' is {shown(given)}; {remedy}")
    within_limit("dynamics", len(entries), "states", limits.STATES)
    return [str(entry) for entry in entries]


def linear_tables(reader: Reader, formulas: list[str], given: Mapping[str, Any]) -> dict[str, Table]:
    """A, B and, unless it is zero, the drift."""
    n = len(formulas)
    if "states" in given and len(states := listed_labels("states", given["states"])) != n:
        has = f"{counted(n, 'formula')} for {counted(len(states), 'state')}"
        raise InvalidProblem(f"'dynamics' has {has}; give each state's derivative, in the order of 'states'")
    states = checked_labels("states", given.get("states"), n)
    inputs = listed_labels("inputs", given["inputs"]) if "inputs" in given else _inputs_in(formulas, reader, states)
    within_limit("inputs", len(inputs), "inputs", limits.INPUTS)
    scope, m = _Scope(reader, states, inputs), len(inputs)
    parts: dict[str, dict[int, Tree]] = {"A": {}, "B": {}, "drift": {}}
    for i, formula in enumerate(formulas):
        try:
            for j, tree in scope.affine(formula, i).items():
                key, index = ("drift", i) if j is None else ("A", i * n + j) if j < n else ("B", i * m + j - n)
                parts[key][index] = tree
        except BadExpression as fault:
            raise InvalidProblem(f"'dynamics' entry {i + 1}: {shown(formula)} {fault}") from None
    if not m or not (parts["B"] or "inputs" in given):
        raise InvalidProblem("'dynamics' has no input; call it u, or list the inputs' names in 'inputs'")
    shapes = {"A": (n, n), "B": (n, m)} | ({"drift": (n,)} if parts["drift"] else {})
    return {key: Table.of_trees(shape, parts[key], "dynamics") for key, shape in shapes.items()}


def _inputs_in(formulas: list[str], reader: Reader, states: tuple[str, ...]) -> tuple[str, ...]:
    """With no labels, there are as many inputs as the highest of u1, u2, ... says."""
    used = set(re.findall(r"\bu[1-9][0-9]{0,2}\b", " ".join(formulas))) - {*reader.parameters, *map(name_of, states)}
    return checked_labels("inputs", None, max((int(name[1:]) for name in used), default=1))


class _Scope:
    """The names that a formula may use. The variables are numbered with the states first."""

    def __init__(self, reader: Reader, states: tuple[str, ...], inputs: tuple[str, ...]) -> None:
        self._names = [name_of(label) for label in (*states, *inputs)]
        self._meanings: dict[str, list[Tree]] = defaultdict(list)
        numbered = [f"x{i + 1}" for i in range(len(states))] + [f"u{i + 1}" for i in range(len(inputs))]
        for j, name in enumerate(self._names):
            self._meanings[name].append((VARIABLE, j))
        for j, name in [*enumerate(numbered), *[(len(states), "u")] * (len(inputs) == 1)]:
            if name not in self._meanings and name not in reader.parameters:
                self._meanings[name].append((VARIABLE, j))
        for name, table in reader.parameters.items():
            self._meanings[name].append(table.trees()[0])
        self._offered = [name for name in self._meanings if name in self._names or name in reader.parameters]

    def _meaning(self, name: str) -> Tree:
        if len(self._meanings[name]) > 1 or name in ("t", "pi"):
            raise BadExpression(f"uses {name!r}, which has two meanings; rename the state, input or parameter")
        return self._meanings[name][0]

    def affine(self, formula: str, state: int) -> Affine:
        if left := _LEFT_SIDE.match(formula):
            name, formula = left[1] or left[2] or left[3], formula[left.end() :]
            if (VARIABLE, state) not in self._meanings.get(name, ()):
                wanted = f"stands in the place of {self._names[state]}'"
                raise BadExpression(f"{wanted}; list the formulas in the order of 'states'")
        if re.search(r"['\u2032\u2019]|(?<![<>=])=|\bDerivative\b", formula):
            remedy = "give only the right side of a first-order equation, with a state for each derivative"
            raise BadExpression(f"holds a derivative or an equals sign; {remedy}")
        try:
            form = _affine(expression.parse(formula, self._meaning, self._meanings))
        except expression.UnknownName as unknown:
            remedy = f"list it in 'states', 'inputs' or 'parameters', which have {', '.join(self._offered[:30])}"
            raise BadExpression(f"uses the unknown name {shown(unknown.name)}; {remedy}") from None
        if isinstance(form, _Nonlinear):
            what = form.what.format(listed([self._names[j] for j in dict.fromkeys(form.variables)]))
            remedy = "only linear plants are solved, so linearise it about the operating point"
            raise BadExpression(f"is not linear, since it {what}; {remedy}")
        for tree in form.values():
            if not expression.depends_on_time(tree):
                expression.to_float(tree)  # refuses what is not a real number
        return form


def _affine(tree: Tree) -> Affine | _Nonlinear:
    if isinstance(tree, Fraction) or len(tree) == 1:
        return {None: tree} if tree else {}
    if tree[0] == VARIABLE:
        return {tree[1]: ONE}
    name, forms = tree[0], [_affine(operand) for operand in tree[1:]]
    if name == "*" and not all(forms):  # a term that a parameter of zero turns off
        return {}
    operands = [form for form in forms if isinstance(form, dict)]
    if len(operands) < len(forms):
        return next(form for form in forms if isinstance(form, _Nonlinear))
    a, b = operands[0], operands[-1]
    variables, fixed = [[j for j in form if j is not None] for form in operands], [x.get(None, ZERO) for x in operands]
    keys = dict.fromkeys(j for form in operands for j in form)
    if not any(variables):
        terms: Affine = {None: expression.folded(name, *fixed)}
    elif name in "+-":
        terms = {j: (plus if name == "+" else minus)(a.get(j, ZERO), b.get(j, ZERO)) for j in keys}
    elif name == "neg":
        terms = {j: minus(ZERO, x) for j, x in a.items()}
    elif name == "*" and not all(variables):
        terms = {j: times(x, fixed[1] if variables[0] else fixed[0]) for j, x in (a if variables[0] else b).items()}
    elif name == "/" and not variables[1]:
        terms = {j: over(x, fixed[1]) for j, x in a.items()}
    elif name == "^" and b == {None: ONE}:
        terms = a
    elif name == "if" and not variables[0]:
        choices = {j: (operands[1].get(j, ZERO), b.get(j, ZERO)) for j in keys}
        terms = {j: x if x == y else expression.folded("if", fixed[0], x, y) for j, (x, y) in choices.items()}
    else:
        involved = variables[1] if name == "/" else variables[0] if name == "if" else [j for x in variables for j in x]
        return _Nonlinear(_FAULTS.get(name, f"takes {name} of {{}}"), involved)
    return {j: x for j, x in terms.items() if x}


_FAULTS = {"*": "has a product in {}", "/": "divides by {}", "^": "has a power with {} in it"}
_FAULTS |= dict.fromkeys(("<", "<=", "if"), "switches on {}")
