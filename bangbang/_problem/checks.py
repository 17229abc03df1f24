"""The keys of a problem as tables of the right shapes, or an error that names the key and the remedy."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from .._numerics import limits
from .._numerics.arrays import Array
from .._numerics.errors import InvalidProblem, counted, shown
from .entries import expression
from .entries.table import Reader, Table, is_free, stacked, within_limit
from .keys import GOALS


def checked_tables(reader: Reader, given: Mapping[str, Any], plant: dict[str, Table], rests: bool) -> dict[str, Table]:
    """A table for each numeric key in `given`, beside those of a `plant` that was stated in another way."""
    tables = {"horizon": _horizon(reader, given["horizon"])} if "horizon" in given else {}
    t0, tf = tables["horizon"].values.tolist() if tables else (0.0, 0.0)
    at = 0.618 * t0 + 0.382 * tf  # where a Python function is tried, for its shape
    tables |= plant or _plant(reader, given, at)
    n, m = tables["B"].shape
    if "drift" in given:
        tables["drift"] = _vector(reader, "drift", given["drift"], n, "state", at=at)
    if "bound" in given:
        tables["bound"] = checked_bound(reader, given["bound"])
    if "period" in given:
        tables["period"] = _period(reader, given["period"])
    if "breakpoints" in given:
        times = reader.table("breakpoints", given["breakpoints"])
        tables["breakpoints"] = times.reshaped(times.values.size)
    for key in ("lower", "upper"):
        if key in given:
            tables[key] = _limit(reader, key, given[key], m, at)
    for key, size in (("Q", n), ("R", m)):
        if key in given:
            tables[key] = _weight(reader, key, given[key], size)
    return tables | _outputs(reader, given, tables) | _ends(reader, given, n, rests)


def checked_bound(reader: Reader, given: object) -> Table:
    bound = reader.scalar("bound", given)
    if bound.values <= 0:
        raise InvalidProblem(f"'bound' is {float(bound.values):g}; give a positive number")
    return bound


def _period(reader: Reader, given: object) -> Table:
    if isinstance(given, str) and re.fullmatch(r"\s*[\d.]+(e[-+]?\d+)?\s*(?![eEdD][-+]?\d)[^\W\d]+\s*", given):
        remedy = "give a bare number in the problem's unit of time, as 0.01 for 10 ms or 100 Hz"
        raise InvalidProblem(f"'period' is {shown(given)}, and units are not converted; {remedy}")
    period = reader.scalar("period", given)
    if period.values <= 0:
        remedy = "give a positive time, or leave it out for a control that may change at any instant"
        raise InvalidProblem(f"'period' is {float(period.values):g}; {remedy}")
    return period


def whole_periods(duration: Fraction, period: Table) -> int:
    """A period such as 1/3 that was typed as a float divides the duration only nearly."""
    step = expression.to_fraction(period.trees()[0])
    count = round(share := duration / step)
    if abs(share - count) > min(share / 10**9, Fraction(1, 1000)):
        nearest = " or ".join(f"{float(k * step):.12g}" for k in (share // 1, share // 1 + 1) if k)
        fault = f"'horizon' lasts {float(duration):.12g}, which is no whole number of periods of {float(step):.12g}"
        raise InvalidProblem(f"{fault}; make it last {nearest}")
    return count


def _described(table: Table) -> str:
    if len(table.shape) == 2:
        return f"is {table.shape[0]} by {table.shape[1]}"
    return f"has {counted(table.values.size, 'entry', 'entries')}"


def _plant(reader: Reader, given: Mapping[str, Any], at: float) -> dict[str, Table]:
    for key in ("A", "B"):
        if key not in given:
            raise InvalidProblem(f"'{key}' is missing; give both matrices of x' = A x + B u, or 'dynamics'")
    rows = [len(given["A"])] if isinstance(given["A"], list | tuple) else getattr(given["A"], "shape", ())
    within_limit("A", max(rows, default=1), "states", limits.STATES)
    A, B = reader.table("A", given["A"], at=at), reader.table("B", given["B"], at=at)
    if A.values.size == 1:
        A = A.reshaped(1, 1)
    if len(A.shape) != 2 or A.shape[0] != A.shape[1] or not A.values.size:
        raise InvalidProblem(f"'A' {_described(A)}; give a square matrix, as a list of rows")
    n = A.shape[0]
    within_limit("A", n, "states", limits.STATES)
    if len(B.shape) < 2 and B.values.size == n:
        B = B.reshaped(n, 1)
    if len(B.shape) != 2 or B.shape[0] != n or not B.values.size:
        raise InvalidProblem(
            f"'B' {_described(B)} but 'A' is {n} by {n}; give {counted(n, 'row')}, with a column for each input"
        )
    within_limit("B", B.shape[1], "inputs", limits.INPUTS)
    return {"A": A, "B": B}


def _vector(
    reader: Reader, key: str, given: object, size: int, each: str, free: bool = False, at: float | None = None
) -> Table:
    table = reader.table(key, given, may_be_free=free, at=at)
    if table.shape == () and (key in ("x0", "xf") or not (table.varies or table.filled)):  # for every entry
        table = stacked([table.reshaped(1)] * size)
    if table.values.size != size or (len(table.shape) == 2 and 1 not in table.shape):
        wanted = counted(size, "entry", "entries")
        raise InvalidProblem(f"'{key}' {_described(table)}; give {wanted}, one for each {each}")
    return table.reshaped(size)


def _rows(reader: Reader, key: str, given: object, n: int) -> Table:
    table = reader.table(key, given)
    if len(table.shape) < 2 and table.values.size == n:
        return table.reshaped(1, n)
    if len(table.shape) != 2 or table.shape[1] != n or not table.values.size:
        wanted = counted(n, "entry", "entries")
        raise InvalidProblem(f"'{key}' {_described(table)}; give rows of {wanted}, one for each state")
    within_limit(key, table.shape[0], "rows", 2 * limits.STATES)
    return table


def _limit(reader: Reader, key: str, given: object, m: int, at: float) -> Table:
    table = reader.table(key, given, may_be_free=True, at=at)
    if table.values.size == 1:
        return stacked([table.reshaped(1)] * m)
    if table.values.size != m:
        raise InvalidProblem(f"'{key}' {_described(table)}; give one entry, or one for each input ({m})")
    return table.reshaped(m)


def _weight(reader: Reader, key: str, given: object, size: int) -> Table:
    """A symmetric matrix, from itself, its diagonal, or one number for the whole diagonal."""
    table = reader.table(key, given)
    if table.shape != (size, size):
        if table.values.size not in (1, size):
            raise InvalidProblem(f"'{key}' {_described(table)}; give a {size} by {size} matrix, or its diagonal")
        flat = stacked([table.reshaped(table.values.size)] * (size // table.values.size))
        table = Table(np.diag(flat.values), {i * (size + 1): entry for i, entry in flat.exact.items()})
    units = np.sqrt(np.abs(np.diag(table.values)))
    scaled = table.values / np.outer(*[np.where(units > 0, units, 1)] * 2)
    if np.abs(scaled - scaled.T).max() > 1e-14:
        row, column = divmod(int(np.abs(scaled - scaled.T).argmax()), size)
        raise InvalidProblem(
            f"'{key}' row {row + 1}, column {column + 1} differs from its mirror; make '{key}' symmetric"
        )
    if np.linalg.eigvalsh(scaled)[0] < -1e-14 * size or scaled[units == 0].any() or scaled[:, units == 0].any():
        what = "state" if key == "Q" else "control"
        raise InvalidProblem(f"'{key}' gives some {what} a negative cost; make it positive semidefinite")
    return table


def _horizon(reader: Reader, given: object) -> Table:
    if any(map(is_free, given if isinstance(given, list | tuple) else [given])):
        raise InvalidProblem("a free 'horizon' starts at t = 0; write horizon = \"free\", and shift t in the formulas")
    table = reader.table("horizon", given)
    if table.values.size == 1:
        if (end := table.values.item()) <= 0:
            raise InvalidProblem(f"'horizon' is {end:g}; give a positive duration")
        return Table(np.array([0.0, end]), {1: table.exact[0]} if table.exact else {})
    if table.values.size != 2:
        raise InvalidProblem(f"'horizon' {_described(table)}; give a duration, or [t0, tf]")
    start, end = table.values.ravel().tolist()
    if end <= start:
        raise InvalidProblem(f"'horizon' runs from {start:g} to {end:g}; give an end later than the start")
    return table.reshaped(2)


def duration(horizon: Table) -> expression.Tree:
    """tf - t0, exactly."""
    start, end = horizon.trees()
    return end - start if isinstance(start, Fraction) and isinstance(end, Fraction) else ("-", end, start)


def _outputs(reader: Reader, given: Mapping[str, Any], plant: Mapping[str, Table]) -> dict[str, Table]:
    n, m = plant["B"].shape
    tables = {"C": _rows(reader, "C", given["C"], n)} if "C" in given else {x: plant[x] for x in "CD" if x in plant}
    for key in ("yf", "outputs", "D"):
        if key in given and not tables:
            raise InvalidProblem(f"'C' is missing, and '{key}' needs it; give a row of it for each output y = C x")
    p = tables["C"].shape[0] if tables else 0
    if "D" in given:
        D = reader.table("D", given["D"])
        D = stacked([D.reshaped(1)] * (p * m)) if D.values.size == 1 and not D.values.any() else D
        if D.shape != (p, m) and not (D.values.size == p * m and 1 in (p, m)):
            raise InvalidProblem(f"'D' {_described(D)}; give {counted(p, 'row')}, with a column for each input")
        tables["D"] = D.reshaped(p, m)
    if "yf" in given:
        tables["yf"] = _vector(reader, "yf", given["yf"], p, "row of 'C'" if "C" in given else "output", True)
        if "D" in tables and tables["D"].values[tables["yf"].given].any():
            remedy = "give 'C' yourself, and no 'D', to aim at C x alone" if "C" in given else "add the actuator's lag"
            raise InvalidProblem(
                f"D is not zero, so an output in 'yf' jumps with the control and has no final value; {remedy}"
            )
    return tables


def _ends(reader: Reader, given: Mapping[str, Any], n: int, rests: bool) -> dict[str, Table]:
    tables = {key: _vector(reader, key, given[key], n, "state", True) for key in ("x0", "xf") if key in given}
    if "E0" in given or "Ef" in given or "e" in given:
        return tables | _general(reader, given, n)
    if "x0" not in given:
        raise InvalidProblem("'x0' is missing; give the initial state, with \"free\" for a free component")
    if not rests and given.keys().isdisjoint(("xf", "yf", *GOALS)):
        raise InvalidProblem("'xf' is missing; give the final state, \"rest\", a 'target', or outputs as 'C' and 'yf'")
    return tables


def _general(reader: Reader, given: Mapping[str, Any], n: int) -> dict[str, Table]:
    tables = {key: _rows(reader, key, given[key], n) for key in ("E0", "Ef") if key in given}
    if not tables or "e" not in given:
        missing = "'e' is" if tables else "'E0' and 'Ef' are"
        raise InvalidProblem(f"{missing} missing; the condition E0 x(t0) + Ef x(tf) = e needs 'e' and a matrix")
    counts = [table.shape[0] for table in tables.values()]
    if counts[0] != counts[-1]:
        raise InvalidProblem(f"'E0' has {counted(counts[0], 'row')} and 'Ef' has {counts[1]}; give as many of each")
    return tables | {"e": _vector(reader, "e", given["e"], counts[0], "row of 'E0' and 'Ef'")}


def input_ends(reader: Reader, given: Mapping[str, Any], rated: Array | None) -> dict[str, Table]:
    """`u0` and `uf`, with an entry for each input. `rated` is the mask of those whose rate is limited."""
    tables = {}
    for key in ("u0", "uf"):
        if key not in given:
            continue
        if rated is None or not rated.any():
            remedy = "limit its rate in 'constraints', as in \"abs(rate(u)) <= 5\", or leave the key out"
            raise InvalidProblem(f"'{key}' is given, but each input may jump, so its end value means nothing; {remedy}")
        table = reader.table(key, given[key], may_be_free=True)
        if (size := table.values.size) not in (1, rated.sum(), len(rated)):
            raise InvalidProblem(f"'{key}' {_described(table)}; give one entry, or one for each input ({len(rated)})")
        table = table.reshaped(size)
        if size < len(rated):
            place = np.where(rated, (rated.cumsum() - 1) % size, size)
            table = stacked([table, Table(np.array([np.nan]))]).rows(place)
        tables[key] = table
    return tables
