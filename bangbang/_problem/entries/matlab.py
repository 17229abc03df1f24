"""A matrix as it is typed in MATLAB, such as "B = [0; 1]/m;", or copied from its window, as lists of entries."""

from __future__ import annotations

import ast
import re
import warnings
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Any

from ..._numerics import limits
from ..._numerics.errors import InvalidProblem, shown
from ..._numerics.process.decimal_context import own_decimals
from ..keys import KEYS

Rows = list[list[str]]

_NAMED = {key.lower() for key in KEYS}
_DIGITS = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_PLAIN = re.compile(rf"[-+]?{_DIGITS}(?:[eE][-+]?[0-9]{{1,3}})?")
_NO_NUMBER = re.compile(r"[-+]?(?:nan|inf)|free", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00d7\u00b7\u2019\r", "--**'\n", "\u200b\ufeff")
_REMARKS = re.compile(r"(?m)^[ \t]*%\{[ \t]*$[\s\S]*?(?:^[ \t]*%\}[ \t]*$|\Z)|[%#].*|\.\.\..*\n")
_NAME = r"(?:[^\W\d]\w*\.)*([^\W\d]\w*)[ \t]*=(?!=)"
_PROMPT = re.compile(rf"\A(?:>>|octave:\d+>)(?:.*\n\s*(?={_NAME}))?|\n(?:>>|octave:\d+>)\Z")
# MATLAB's rule: a space between two values parts them, and so does one before a sign that clings to a value.
_MARKS = re.compile(r"[(),]|(?<=[\w.)])\s+(?=[\w.(]|[-+]\S)")
_TOWER = re.compile(r"\^[-+\s]*[\w.]+\s*\^")

_SIZE = re.compile(r"(\d+)x(\d+)(?: [a-z][a-z\d ]+)?|Diagonal Matrix|Permutation Matrix")
_COMMON_FACTOR = re.compile(r"1\.0+e([-+]\d{1,3})\s*\*")
_COLUMNS = re.compile(r"Columns? (\d{1,6})(?: (?:through|and) (\d{1,6}))?:?")


def is_matrix(text: str) -> bool:
    """Whether the text is more than one formula."""
    text = text.translate(_TYPOGRAPHY).strip()
    if "[" in text or ";" in text or re.match(_NAME, text):
        return True
    if re.fullmatch(r"[-+]?\d{1,3}(?:[^\S\t\n]\d{3})+(?:\.\d*)?", text):  # "3 600" is not two numbers
        return False
    side_by_side = re.search(r"[\w.)]\s+[\w.]", text) and not re.search(r"\b(?:if|else|and|or|not)\b", text)
    return bool("\n" in text and side_by_side) or _is_numbers(text) or _has_common_factor(text)


def _has_common_factor(text: str) -> bool:
    """Also where the line end after it was lost in the copying."""
    factor = re.match(rf"{_COMMON_FACTOR.pattern}\s", text := text.strip())
    return factor is not None and ("\n" in factor[0] or _is_numbers(text[factor.end() :].replace(";", " ")))


def _is_numbers(text: str) -> bool:
    words = text.split()
    return len(words) > 1 and all(_PLAIN.fullmatch(word) or _NO_NUMBER.fullmatch(word) for word in words)


@own_decimals()
def matrix(key: str, text: str) -> list[list[Any]]:
    """The rows. Plain numbers become floats, and formulas stay text."""
    body = re.sub(r"(?m)(^|=)( *\d+)\u00d7(?=\d[ a-z\d]*\n\s*\S)", r"\1\2x", text.replace("\r\n", "\n"))  # a size
    body = _REMARKS.sub(" ", body.translate(_TYPOGRAPHY)).strip()
    body = re.sub(r"\.(?=[*/^'])", "", _PROMPT.sub("", body)).strip()  # with a scalar, .* is *
    if named := re.match(_NAME, body):
        if named[1].lower() != key.lower() and named[1].lower() in _NAMED:
            remedy = f"paste '{key}' there, or delete '{named[1]} =' if this is the one that you mean"
            raise InvalidProblem(f"'{key}' is given the text of {named[1]}, {shown(body, 40)}; {remedy}")
        body = body[named.end() :]
    body = body.rstrip("; \t\n")
    if re.search(r"(?<![<>])=", body):
        remedy = "give each key its own whole matrix, and put named numbers under 'parameters'"
        raise InvalidProblem(f"'{key}': {shown(text)} is not one assignment to a name; {remedy}")
    if "[" in body or "]" in body:
        rows = _bracketed(key, body.strip())
    elif _has_common_factor(body):
        rows = _displayed(key, body.replace("*", "*\n", 1))
    elif ";" in body or not ("\n" in body or _is_numbers(body)):
        rows = [[body.strip()]] if named and ";" not in body else _rows(key, body)
    else:
        rows = _displayed(key, body)
    return [[_number(entry) for entry in row] for row in rows]


def _bracketed(key: str, body: str) -> Rows:
    """One pair of brackets, with any scalar factors and transposes around it."""
    parts = re.fullmatch(r"([^][]*)\[([^][]*)\]([^][]*)", body)
    if not parts:
        remedy = 'write one pair around all rows, like "[0 1; 0 0]", or give a list of rows with no quotes around it'
        raise InvalidProblem(f"'{key}': {shown(body)} has nested or unmatched brackets, or several pairs; {remedy}")
    before, inside, after = parts.groups()
    turns = _transposes(before, after)
    if turns is None:
        remedy = 'only a scalar factor and a transpose may stand there, like "2*[0 1]\'/m", so write out the entries'
        raise InvalidProblem(f"'{key}': {shown(body)} has text outside its brackets that is not read; {remedy}")
    _refuse_towers(f"'{key}'", f"{before}[]{after}")
    rows = _rows(key, inside)
    before, after = (part.replace("'", "").strip() for part in (before, after))
    if before or after:
        rows = [[_scaled(key, before, entry, after) for entry in row] for row in rows]
    return [list(column) for column in zip(*rows, strict=True)] if turns % 2 else rows


def _transposes(before: str, after: str) -> int | None:
    """How often the matrix between these is transposed; None if more is done to it than that and scaling."""

    def outline(text: str) -> str:
        return re.sub(rf"{_DIGITS}(?:[eEdD][-+]?[0-9]+)?|\w+", " x ", text).replace("^", "**").replace("'", ".T")

    def turns(node: ast.expr) -> int | None:
        match node:
            case ast.Name(id="M"):
                return 0
            case ast.Attribute(value=inner, attr="T"):
                return None if (count := turns(inner)) is None else count + 1
            case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=inner) | ast.BinOp(op=ast.Div(), left=inner):
                return turns(inner)
            case ast.BinOp(op=ast.Mult(), left=left, right=right):
                return turns(right) if (count := turns(left)) is None else count
        return None

    if "\n" in before + after:  # a new line starts a new statement
        return None
    try:
        return turns(ast.parse(f"{outline(before)} M {outline(after)}".strip(), mode="eval").body)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _scaled(key: str, before: str, entry: str, after: str) -> str:
    """The entry in the matrix's place, where the formula's own precedence is MATLAB's."""
    if re.fullmatch(r"-?0+\.?0*|[-+]?nan|free", entry, re.IGNORECASE):
        return entry
    if _NO_NUMBER.fullmatch(entry):
        if (before, after) != ("-", ""):
            raise InvalidProblem(f"'{key}' has {entry} under a factor; put the factor on the other entries alone")
        return "Inf" if entry[0] == "-" else "-Inf"
    return f"{before}{entry}{after}" if re.fullmatch(r"[\w.]+", entry) else f"{before}({entry}){after}"


def _displayed(key: str, body: str) -> Rows:
    """Rows as the command window prints them: perhaps under a size and a common factor, and in blocks of columns."""
    if re.search(r"\d,\d", body):
        remedy = "use decimal points and spaces, and print a sparse matrix with mat2str(full(A), 17)"
        raise InvalidProblem(f"'{key}': {shown(body.strip())} may have decimal commas; {remedy}")
    lines = [line.strip() for line in body.split("\n") if line.strip()]
    size = _SIZE.fullmatch(lines[0]) if len(lines) > 1 else None
    lines = lines[bool(size) :]
    factor = _COMMON_FACTOR.fullmatch(lines[0]) if len(lines) > 1 else None
    rows = _joined(key, lines[bool(factor) :])
    if size and size[1] and size.groups() != (str(len(rows)), str(len(rows[0]))):
        fault = f"is headed {size[1]} by {size[2]}, but shows {len(rows)} by {len(rows[0])}"
        raise InvalidProblem(f"'{key}' {fault}; paste all of it, or the text of mat2str({key}, 17)")
    _warn_of_rounding(key, rows, int(factor[1]) if factor else 0)
    if not factor:
        return rows
    if odd := [x for row in rows for x in row if not (_PLAIN.fullmatch(x) or _NO_NUMBER.fullmatch(x))]:
        raise InvalidProblem(f"'{key}': {shown(odd[0])} under a common factor is not a real number; give one")
    return [[str(Decimal(x).scaleb(int(factor[1]))) if _PLAIN.fullmatch(x) else x for x in row] for row in rows]


def _joined(key: str, lines: list[str]) -> Rows:
    """The blocks of columns side by side."""
    heads = {i: head for i, line in enumerate(lines) if (head := _COLUMNS.fullmatch(line))}
    if not heads:
        return _rows(key, "\n".join(lines))
    rows: Rows = []
    for (start, head), end in zip(heads.items(), [*list(heads)[1:], len(lines)], strict=True):
        block, done = _rows(key, "\n".join(lines[start + 1 : end])), len(rows[0]) if rows else 0
        follows = bool(block) and (len(block) == len(rows) or start == 0)
        if not follows or (int(head[1]), int(head[2] or head[1])) != (done + 1, done + len(block[0])):
            remedy = f"paste the whole display, or the text of mat2str({key}, 17)"
            raise InvalidProblem(f"'{key}': the block {shown(head[0])} is incomplete or out of place; {remedy}")
        rows = [left + right for left, right in zip(rows, block, strict=True)] if rows else block
    return rows


def _warn_of_rounding(key: str, rows: Rows, power: int) -> None:
    """A short display shows itself by giving every fraction the same decimals, and five digits or so."""
    fractions = [found for row in rows for x in row if (found := re.fullmatch(r"-?(\d+)\.(\d+)(e[-+]\d+)?", x))]
    places = {len(found[2]) for found in fractions}
    longest = max((len(found[1] + found[2]) for found in fractions), default=0)
    if len(places) != 1 or not (power or 5 <= longest <= 8):
        return
    if any(found[3] for found in fractions):
        loss = f"{longest} digits"
    else:
        loss = f"the nearest {10.0 ** min(power - min(places), 308):g}"
        if any(not float(found[0]) for found in fractions):
            loss += ", and a smaller one that is not zero was read as 0"
    remedy = f"for every digit paste the text of mat2str({key}, 17), or use a .mat file"
    warnings.warn(f"'{key}' was read from a display, which rounds each entry to {loss}; {remedy}", stacklevel=2)


def _rows(key: str, text: str) -> Rows:
    lines = [line.strip() for line in re.split(r"[;\n]", text) if line.strip()]
    if len(lines) > 2 * limits.STATES:
        raise InvalidProblem(f"'{key}' has {len(lines):,} rows, over the limit; reduce the model")
    rows = [_row(f"'{key}' row {number}", line) for number, line in enumerate(lines, 1)]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            remedy = "give rows of equal length, and note that 'a -b' is two entries and 'a - b' is one"
            raise InvalidProblem(f"'{key}' row {number} has length {len(row)}, unlike row 1; {remedy}")
    return rows


def _row(place: str, line: str) -> list[str]:
    entries, depth, start, spaced = [], 0, 0, False
    for mark in _MARKS.finditer(line := line.removesuffix(",")):
        if mark[0] in "()":
            depth += 1 if mark[0] == "(" else -1
            if depth < 0:  # it would pair with the brackets that a factor adds
                raise InvalidProblem(f"{place}: {shown(line)} closes a bracket that it did not open; pair them")
        elif not depth:
            entries.append(line[start : mark.start()].strip())
            start, spaced = mark.end(), spaced or mark[0] != ","
    entries.append(line[start:].strip())
    if spaced and re.search(r"\d,\d", line):
        raise InvalidProblem(f"{place}: {shown(line)} may have decimal commas; use decimal points, and spaces alone")
    _refuse_towers(place, line)
    if not all(entries):
        raise InvalidProblem(f"{place}: {shown(line)} has an empty entry; give a number there")
    return entries


def _refuse_towers(place: str, text: str) -> None:
    outline, inner = re.sub(r"(?<=[\d.][eEdD])[-+](?=\d)|'", "", text), int("^" in text)
    while inner and not _TOWER.search(outline) and len(outline) <= limits.EXPRESSION_LENGTH:
        outline, inner = re.subn(r"\([^()]*\)", "x", outline)  # from the innermost brackets outward
    if _TOWER.search(outline):
        remedy = "which MATLAB works from the left and mathematics from the right; add brackets"
        raise InvalidProblem(f"{place}: {shown(text)} has a power of a power, {remedy}")


def _number(entry: str) -> float | str:
    with suppress(InvalidOperation):  # an exponent beyond all range, which is refused as a formula
        if _PLAIN.fullmatch(entry) and Decimal(entry) == Decimal(repr(float(entry))):
            return float(entry)
    return entry
