"""Guesses in rows, in workbooks, with units, and beyond the limit."""

import datetime
import json
import zipfile

import numpy as np
import openpyxl
import pytest

import known
from bangbang import InvalidProblem, Problem, critical, load_solution, refine
from bangbang._numerics import limits
from bangbang._questions.refining.guesses.files import load_guess

PLANT = known.DOUBLE_INTEGRATOR.replace(inputs=["force [N]"], states=["T [K]", "Force"], time_unit="s")
SAMPLES = [[0, 0.75, 1], [-2.5, 1250, 0.001]]
TABLE = [["t [s]", "force [N]"], *map(list, zip(*SAMPLES, strict=True))]


@pytest.fixture
def read(tmp_path):
    def read(content, problem=PLANT):
        (tmp_path / "guess").write_bytes(content.encode() if isinstance(content, str) else content)
        return np.vstack(load_guess(tmp_path / "guess", problem)).tolist()

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(rows=None, hidden=(), changes=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, table in (sheets or {"Sheet1": rows}).items():
            sheet = book.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in table:
                sheet.append(row)
        book.save(tmp_path / "made.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "made.xlsx") as made,
            zipfile.ZipFile(tmp_path / "changed.xlsx", "w") as changed,
        ):
            for name in made.namelist():
                part = made.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
                for old, new in changes:
                    part = part.replace(old, new)
                changed.writestr(name, part, zipfile.ZIP_DEFLATED)
        return (tmp_path / "changed.xlsx").read_bytes()

    return workbook


@pytest.mark.parametrize(
    "text",
    [
        "0,0.75,1\n-2.5,1250,0.001\n",
        "A first try\n\n0;0,75;1\n-2,5;1250;0,001\n",
        "t [s] 0 0.75 1\nforce [N] -2.5 1250 0.001\n",
        "Steps,2\nforce,N,-2.5,1250,0.001\nT,K,9,9,9\nt,s,0,0.75,1\n",
        ",0,1,2\ntime,0,0.75,1\nthrust,-2.5,1250,0.001\n",
        "when,0,0.75,1\npush,-2.5,1250,0.001\n",
        "T [K],Force,t [s],force [N]\n9,9,0,-2.5\n9,9,0.75,1250\n9,9,1,0.001\n",
    ],
)
@pytest.mark.filterwarnings("error")
def test_layouts(read, text):
    assert read(text) == SAMPLES


def test_a_row_of_values_between_the_times(read):
    assert np.array_equal(read("0 0.5 1\n4 -4\n"), [[0, 0.5, 1], [4, -4, np.nan]], equal_nan=True)


def test_a_square_table_goes_by_its_times(read):
    for text in ("0,4\n0.5,-4", "0,0.5\n4,-4", "t,0,0.5\nu,4,-4", "t,u\n0,4\n0.5,-4"):
        assert read(text) == [[0, 0.5], [4, -4]]
    with pytest.warns(UserWarning, match="may be in rows.*label them"):
        assert read("0,0.25\n0.5,-1") == [[0, 0.5], [0.25, -1]]
    assert read("0,1\n0.5,-1") == [[0, 0.5], [1, -1]]
    assert read("0,0.5,1\n2,3,4\n5,6,7", known.axes(1, 1)) == [[0, 0.5, 1], [2, 3, 4], [5, 6, 7]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0.5,1\n1,n/a,1", "line 2, column 2: 'n/a' is not a number"),
        ("4,-4,4\n0,0.5,1", "read in rows, with the times on line 1: column 2: the time -4 is before 4"),
        ("t,0,0.5,1\na,1,1,1\nb,2,2,2", "cannot tell which rows"),
        ("t,0,0.5,1\nforce,a,b,c\nother,2,2,2", "line 2, column 2: 'a' is not a number"),
        ("t,force,force\n0,1,2\n1,1,2", "cannot tell which columns"),
        ("t,u1,u2\n0,1,2\n1,1,2", "cannot tell which columns"),
        ("t,u\n00:00:00,1\n00:00:01,2", "line 2, column 1: '00:00:00' is a date or a time of day"),
    ],
)
def test_tables_that_are_refused(read, text, message):
    with pytest.raises(InvalidProblem, match=message):
        read(text)


@pytest.mark.parametrize("header", ["t,force (kN)", "t/s,force/kN", "t,force in kN", "t,force\n[s],[kN]"])
def test_another_unit_is_not_passed_over(read, header):
    with pytest.warns(UserWarning, match="force.*kN.* was read in N"):
        assert read(f"{header}\n0,4\n") == [[0], [4]]


@pytest.mark.filterwarnings("error")
def test_our_own_table_with_units_and_outputs(tmp_path):
    labels = {"states": ["x [m]", "v [m/s]"], "inputs": ["F [N]"], "outputs": ["f [m]"], "time_unit": "s"}
    problem = Problem([[0, 1], [0, 0]], [0, 1], C=[1, 0], x0=0, xf=[1, 0], horizon=1, **labels)
    critical(problem).to_csv(tmp_path / "own.csv")
    assert refine(problem, tmp_path / "own.csv").refinement.guess_peak == pytest.approx(4)


def test_the_limit_counts_samples_alone(read, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 3)
    assert read("Run 7\n# 1,2\nt,u1\n0,-2.5\n,,\n0.75,1250\n1,0.001\n") == SAMPLES
    assert read("t,0,0.75,1\nu,-2.5,1250,0.001") == SAMPLES
    for text, things in (("t,u1\n0,1\n0.1,1\n0.2,1\n1,1", "rows"), ("0,0.1,0.2,1\n1,1,1,1", "columns")):
        with pytest.raises(InvalidProblem, match=f"has 4 {things}, and the limit is 3"):
            read(text)


def test_workbooks(read, workbook):
    margins = [[], [None, "Run", datetime.date(2024, 5, 1)], *([None, *row] for row in TABLE), [], [None, "checked"]]
    as_text = [["0", "-2,5"], [0.75, " 1250"], [1, 0.001]]
    for rows in (TABLE, TABLE[1:], SAMPLES, margins, as_text, list(zip(*TABLE, strict=True))):
        assert read(workbook(rows)) == SAMPLES
    assert read(workbook(TABLE, changes=[(b'ref="A1:B4"', b'ref="A1:B2"')])) == SAMPLES


def test_the_sheet_with_the_table_is_found(read, workbook):
    other = [[0, 1], [1, 1]]
    assert read(workbook(Notes=[["mass", 3]], Empty=[], Data=TABLE)) == SAMPLES
    assert read(workbook(Old=other, Guess=TABLE)) == SAMPLES
    assert read(workbook(New=TABLE, Old=other, hidden=["Old"])) == SAMPLES
    with pytest.raises(InvalidProblem, match=r"several sheets, 'Old', 'New'; name the one"):
        read(workbook(Old=other, New=TABLE))


def test_a_formula_gives_its_saved_value(read, workbook):
    rows = [*TABLE[:2], [0.75, "=50*25"], TABLE[3]]
    assert read(workbook(rows, changes=[(b"<v></v>", b"<v>1250</v>")])) == SAMPLES
    for unsaved in (b"<v></v>", b"<v>0</v>"):
        with pytest.raises(InvalidProblem, match="cell B3: the formula's value was not saved"):
            read(workbook(rows, changes=[(b"<v></v>", unsaved)]))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["t", "u"], [datetime.time(0, 0, 0), 1], [datetime.time(0, 0, 1), 2]], "row 2, column 1.*time of day"),
        ([[0, 1], [0.5, datetime.date(2024, 5, 1)], [1, 1]], "sheet 'Sheet1': row 2, column 2.*a date"),
        ([[0, 0.5], [0.5, "1,250"], [1, 1]], "may be a decimal or thousands"),
        ([[0, 1], [0.5, "#DIV/0!"], [1, 1]], "'#DIV/0!' is not a number"),
        ([[0, 1], [0.5, True], [1, 1]], "'True' is not a number"),
        ([], "no row with a time and a value"),
    ],
)
def test_cells_that_are_refused(read, workbook, rows, message):
    with pytest.raises(InvalidProblem, match=message):
        read(workbook(rows))


def test_workbooks_that_cannot_be_read(read, workbook, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "open.ods", "w") as archive:
        archive.writestr("content.xml", "<document/>")
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    for content, message in [
        (workbook(TABLE)[:-200], "is damaged"),
        (workbook(TABLE, changes=[(b"</sheetData>", b"")]), "is damaged"),
        (workbook(TABLE, changes=[(b"<sheetData>", b"<sheetData>" + b" " * 2**20)]), "unpacks to over 1 MiB"),
        (workbook(TABLE, changes=[(b'<row r="4"', b'<row r="999999999999"')]), "spans too many cells"),
        ((tmp_path / "open.ods").read_bytes(), r"\.ods.*as \.xlsx or as CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"old \.xls.*as \.xlsx or as CSV"),
    ]:
        with pytest.raises(InvalidProblem, match=message):
            read(content)


def test_a_saved_solution_may_have_format_one_point_zero(tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(critical(PLANT).to_dict() | {"format": 1.0}))
    assert load_solution(tmp_path / "s.json").value == critical(PLANT).value
