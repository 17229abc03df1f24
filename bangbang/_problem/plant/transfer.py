"""`num` and `den`: a transfer function, realised exactly as A, B, C and D."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._numerics import limits
from ..._numerics.errors import InvalidProblem, shown
from ..entries.expression import ONE, ZERO, BadExpression, Tree, minus, over, times
from ..entries.table import Reader, Table, within_limit
from ..keys import GOALS

_ABOUT_STATES = ("A", "B", "C", "D", "xf", "E0", "Ef", "drift", "Q", "states")


def is_about_states(key: str, value: object) -> bool:
    at_rest = {"x0": ("0", "0.0"), "xf": ("rest",)}.get(key, ())
    return key in (*_ABOUT_STATES, "x0") and value is not None and str(value).strip().lower() not in at_rest


def as_matrices(keys: Mapping[str, Any], tables: Mapping[str, Table]) -> dict[str, Any]:
    """Keys that put the realisation in place of `num` and `den`, unless that loses a formula or changes "rest"."""
    matrices = {key: tables[key] for key in ("A", "B", "C", "D", "x0") if key in tables}
    if "xf" in keys or re.search(r"(?<![\d.])[^\W\d]|\^|\*\*", repr([keys["num"], keys["den"]])):
        return {}
    exact = {key: np.reshape(np.array(table.trees(), object), table.shape) for key, table in matrices.items()}
    return exact | {"num": None, "den": None}


def realised(reader: Reader, given: Mapping[str, Any]) -> tuple[dict[str, Table], dict[str, Any]]:
    """The matrices, and `num` and `den` as a file holds them."""
    _check_no_states(reader, given)
    nums, dens = (_polynomials(reader, key, given[key]) for key in ("num", "den"))
    written = {key: _plain(grid) for key, grid in (("num", nums), ("den", dens))}
    if len(dens) == len(dens[0]) == 1:
        dens = [dens[0] * len(nums[0])] * len(nums)
    if len({*map(len, nums), *map(len, dens)}) > 1 or len(nums) != len(dens):
        raise InvalidProblem("'num' and 'den' differ in shape; give one 'den' for all, or one for each entry of 'num'")
    try:
        return _companions(nums, dens), written
    except BadExpression as fault:
        raise InvalidProblem(f"'num' over 'den' has a coefficient that {fault}") from None


def _check_no_states(reader: Reader, given: Mapping[str, Any]) -> None:
    for key in ("num", "den"):
        if key not in given:
            raise InvalidProblem(f"'{key}' is missing; give both polynomials' coefficients, highest power first")
    for key in _ABOUT_STATES:
        if key in given:
            remedy = "give the target as 'yf', with xf = \"rest\" to stop there, or use a state-space model"
            raise InvalidProblem(f"'{key}' refers to states, and a transfer function has none of its own; {remedy}")
    if not {"yf", *GOALS} & set(given):
        raise InvalidProblem(
            "'yf' is missing; the target of a transfer function is its output, so give that or a 'target'"
        )
    if reader.table("x0", given.get("x0", 0), may_be_free=True).values.any():
        raise InvalidProblem("'x0' is not 0, but a transfer function starts from rest; use a state-space model")


def _polynomials(reader: Reader, key: str, given: Any) -> list[list[Table]]:
    """By output and input. One list is one polynomial, and a list of lists has one for each output, as in SciPy."""
    given, depth = given.tolist() if isinstance(given, np.ndarray) else given, 0
    first = given
    while depth < 3 and isinstance(first, list | tuple | np.ndarray) and len(first):
        first, depth = first[0], depth + 1
    if depth == 3 and not all(isinstance(row, list | tuple | np.ndarray) and len(row) for row in given):
        raise InvalidProblem(f"'{key}' is {shown(given)}; nest it as [output][input][coefficient]")
    if depth == 2 and key == "den" and all(np.size(np.array(row, object)) == 1 for row in given):
        depth = 1  # a column
    grid = given if depth == 3 else [[row] for row in given] if depth == 2 else [[given]]
    if "s" not in reader.parameters and re.search(r"\bs\b", repr(grid)):
        raise InvalidProblem(
            f"'{key}' is written in s; give its coefficients, highest power first: s^2 + 3 is [1, 0, 3]"
        )
    tables = [[reader.table(key, entry) for entry in row] for row in grid]
    return [[table.reshaped(table.values.size) for table in row] for row in tables]


def _plain(grid: list[list[Table]]) -> Any:
    rows = [[table.plain() for table in row] for row in grid]
    return rows[0][0] if len(rows) == len(rows[0]) == 1 else rows


def _from_the_leading_term(polynomial: Table) -> list[Tree]:
    return polynomial.trees()[polynomial.values.size - len(np.trim_zeros(polynomial.values, "f")) :]


def _companions(nums: list[list[Table]], dens: list[list[Table]]) -> dict[str, Table]:
    """A companion block for each entry. The spare states do no harm, since every condition is on the outputs.

    `scipy.signal.tf2ss` would round, and drop leading coefficients below 1e-14.
    """
    (p, m), n = (len(nums), len(nums[0])), 0
    within_limit("num", m, "inputs", limits.INPUTS)
    entries: dict[str, dict[tuple[int, int], Tree]] = {key: {} for key in "ABCD"}
    for i, j in np.ndindex(p, m):
        num, den = _from_the_leading_term(nums[i][j]), _from_the_leading_term(dens[i][j])
        if not den:
            raise InvalidProblem("'den' is zero; give its coefficients, highest power first")
        if len(num) > len(den):
            raise InvalidProblem("the transfer function has more zeros than poles; add the lag of the actuator")
        if not num:
            continue
        within_limit("den", n + len(den) - 1, "states", limits.STATES)
        through, *num = (over(x, den[0]) for x in [ZERO] * (len(den) - len(num)) + num)
        entries["D"][i, j] = through
        for k, (b, a) in enumerate(zip(num, (over(x, den[0]) for x in den[1:]), strict=True)):
            entries["A"][n, n + k] = minus(ZERO, a)
            entries["C"][i, n + k] = minus(b, times(through, a))
            entries["A" if k else "B"][n + k, n + k - 1 if k else j] = ONE
        n += len(num)
    if not n:
        raise InvalidProblem("the transfer function is a plain gain; give a plant with at least one pole")
    shapes = {"A": (n, n), "B": (n, m), "C": (p, n)} | ({"D": (p, m)} if any(entries["D"].values()) else {})
    return {
        key: Table.of_trees(shape, {i * shape[1] + j: x for (i, j), x in entries[key].items()})
        for key, shape in shapes.items()
    }
