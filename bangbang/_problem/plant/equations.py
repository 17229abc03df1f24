"""`dynamics`: a formula for each state's derivative, taken apart exactly into A, B and the drift if it is linear."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ..._numerics import limits
from ..._numerics.errors import InvalidProblem, counted, shown
from ..entries.affine import Nonlinear, affine
from ..entries.expression import BadExpression, Tree, require_real, variables_in
from ..entries.table import Reader, Table, within_limit
from ..labels import checked_labels, listed_labels, name_of
from .scope import Scope

_LEFT_SIDE = re.compile(r"\s*(?:(\w+)\s*['\u2032\u2019]|d\s*(\w+)\s*/\s*dt|(\w+?)_?dot)\s*=(?!=)")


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
    """A, B and, unless it is zero, the drift. A nonlinear plant gives only a B of zeros, for its shape."""
    n = len(formulas)
    if "states" in given and len(states := listed_labels("states", given["states"])) != n:
        has = f"{counted(n, 'formula')} for {counted(len(states), 'state')}"
        raise InvalidProblem(f"'dynamics' has {has}; give each state's derivative, in the order of 'states'")
    states = checked_labels("states", given.get("states"), n)
    inputs = listed_labels("inputs", given["inputs"]) if "inputs" in given else _inputs_in(formulas, reader, states)
    within_limit("inputs", len(inputs), "inputs", limits.INPUTS)
    scope, m = Scope(reader, states, inputs), len(inputs)
    parts: dict[str, dict[int, Tree]] = {"A": {}, "B": {}, "drift": {}}
    is_linear, has_input = True, False
    for i, formula in enumerate(formulas):
        try:
            whole = right_side(scope, formula, i)
            has_input |= max(variables_in(whole), default=0) >= n
            if isinstance(form := affine(whole), Nonlinear):
                is_linear = False
            elif is_linear:
                require_real(form.values())
                for j, tree in form.items():
                    key, index = ("drift", i) if j is None else ("A", i * n + j) if j < n else ("B", i * m + j - n)
                    parts[key][index] = tree
        except BadExpression as fault:
            raise InvalidProblem(f"'dynamics' entry {i + 1}: {shown(formula)} {fault}") from None
    if not m or not ((parts["B"] if is_linear else has_input) or "inputs" in given):
        raise InvalidProblem("'dynamics' has no input; call it u, or list the inputs' names in 'inputs'")
    if not is_linear:
        return {"B": Table.of_trees((n, m), {})}
    shapes = {"A": (n, n), "B": (n, m)} | ({"drift": (n,)} if parts["drift"] else {})
    return {key: Table.of_trees(shape, parts[key], "dynamics") for key, shape in shapes.items()}


def _inputs_in(formulas: list[str], reader: Reader, states: tuple[str, ...]) -> tuple[str, ...]:
    """With no labels, there are as many inputs as the highest of u1, u2, ... says."""
    used = set(re.findall(r"\bu[1-9][0-9]{0,2}\b", " ".join(formulas))) - {*reader.parameters, *map(name_of, states)}
    return checked_labels("inputs", None, max((int(name[1:]) for name in used), default=1))


def right_side(scope: Scope, formula: str, state: int) -> Tree:
    if left := _LEFT_SIDE.match(formula):
        name, formula = left[1] or left[2] or left[3], formula[left.end() :]
        if not scope.may_mean(name, state):
            wanted = f"stands in the place of {scope.names[state]}'"
            raise BadExpression(f"{wanted}; list the formulas in the order of 'states'")
    if re.search(r"['\u2032\u2019]|(?<![<>=])=|\bDerivative\b", formula):
        remedy = "give only the right side of a first-order equation, with a state for each derivative"
        raise BadExpression(f"holds a derivative or an equals sign; {remedy}")
    return scope.parsed(formula)
