"""The cells of a table in an Excel workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from ...._numerics import limits
from ...._numerics.errors import InvalidProblem, listed, shown
from .cells import Stored, in_plain_letters
from .sheets import COMMENT, Grid, Row, trimmed

_ZIP, _COMPOUND = b"PK\3\4", b"\xd0\xcf\x11\xe0"
_RESAVE = "save it from a spreadsheet program as .xlsx or as CSV"
_EXCEL_ROWS = 2**20
_CELLS = 20 * limits.ROWS  # with the blank ones to the left of a filled one, which cost the file nothing


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def read_workbook(data: bytes) -> tuple[str, Grid]:
    """The sheet that holds the table, and its name."""
    if data.startswith(_COMPOUND):
        raise InvalidProblem(f"is an old .xls workbook, or has a password, and cannot be read; {_RESAVE}, without one")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl drops
            grids = dict(_grids(data, _awaits_calculation(data)))
    except InvalidProblem:
        raise
    except Exception:  # zipfile, zlib, the XML parser and openpyxl each have their own
        raise InvalidProblem(f"is damaged, or is not an .xlsx workbook; {_RESAVE}") from None
    if not grids:
        raise InvalidProblem(f"has no sheet to read, so it is empty or damaged; fill in the guess, and {_RESAVE}")
    tables = [name for name, grid in grids.items() if any(row.has_numbers for row in grid.rows)]
    if len(tables) > 1:
        remedy = "name the one that you mean 'guess', or save it alone"
        raise InvalidProblem(f"has tables on several sheets, {listed(list(map(shown, tables)))}; {remedy}")
    name = tables[0] if tables else max(grids, key=lambda name: len(grids[name].rows))
    return name, grids[name]


def _awaits_calculation(data: bytes) -> bool:
    """Checks the archive, and tells whether its writer left the formulas to the program that opens it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "content.xml" in names or "xl/workbook.bin" in names:
            raise InvalidProblem(f"is an {'.ods' if 'content.xml' in names else '.xlsb'} file, not read; {_RESAVE}")
        if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
            raise InvalidProblem(f"unpacks to over {limits.FILE_BYTES >> 20} MiB, the limit; thin it out, or use CSV")
        settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in names else b""
    return bool(re.search(rb"fullCalcOnLoad=.(?:1|true)", settings))


def _grids(data: bytes, awaits_calculation: bool) -> Iterator[tuple[str, Grid]]:
    """The sheet named guess, or else all that are not hidden."""
    from openpyxl import load_workbook

    def opened(data_only: bool) -> Any:
        return closing(load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False))

    with opened(False) as book, opened(True) as saved:
        named = [sheet for sheet in book.worksheets if sheet.title.strip().casefold() == "guess"]
        for sheet in named or [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]:
            cells = _filled(sheet)
            if formulas := [place for place, cell in cells.items() if cell.data_type == "f"]:
                results = _filled(saved[sheet.title])
                _check_calculated(
                    sheet.title, {cells[at].coordinate: results.get(at) for at in formulas}, awaits_calculation
                )
                cells = results
            yield sheet.title, _grid(cells)


def _filled(sheet: Any) -> dict[tuple[int, int], Any]:
    """The cells by row and column. A formula whose result is empty text counts as filled."""
    sheet.reset_dimensions()  # the size that a sheet states may be too small
    cells, count = {}, 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > _EXCEL_ROWS or (count := count + len(row)) > _CELLS:
            raise InvalidProblem(f"sheet {shown(sheet.title)} spans too many cells; copy the table to a new workbook")
        cells.update({(number, x.column): x for x in row if x.value is not None or x.data_type == "str"})
    return cells


def _check_calculated(title: str, results: dict[str, Any], awaits_calculation: bool) -> None:
    """A script that writes formulas cannot work them out, and saves nothing or 0 as their values."""
    missing = [name for name, cell in results.items() if cell is None]
    if missing or (awaits_calculation and all(cell.value == 0 for cell in results.values())):
        fault = f"sheet {shown(title)}, cell {(missing or list(results))[0]}: the formula's value was not saved"
        raise InvalidProblem(f"{fault}; open the workbook in a spreadsheet program, recalculate it and save it")


def _grid(cells: dict[tuple[int, int], Any]) -> Grid:
    lines: dict[int, list[str]] = {}
    for (number, column), cell in cells.items():
        line = lines.setdefault(number, [])
        line += [""] * (column - 1 - len(line)) + [_text(cell.value)]
    grid = Grid([], [], "")
    for row in (Row(number, line) for number, line in lines.items() if trimmed(line)):
        if not (remark := COMMENT.match(row.lead)):
            grid.rows.append(row)
        else:
            grid.remarks.append(Row(row.line, [cell.removeprefix(remark[0]).strip() for cell in row.cells]))
    return grid


def _text(value: Any) -> str:
    if type(value) in (int, float):
        return Stored(repr(value))
    return "" if value is None else in_plain_letters(str(value)).strip()
