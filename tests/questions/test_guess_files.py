"""Problem files and guess tables as people save them."""

import numpy as np
import pytest

import known
from bangbang import InvalidProblem, Problem, load
from bangbang._questions.refining.guesses.files import load_guess

TOML = 'name = "Größe"  # für\nA = [[0, 1], [0, -0.001]]\nB = [0, 0.5]\nx0 = 0\nxf = [1, 0]\nhorizon = 2\n'
JSON = '{"name": "Größe",\n"A": [[0, 1], [0, -0.001]], "B": [0, 0.5],\n"x0": 0, "xf": [1, 0], "horizon": 2}'
CART = Problem([[0, 1], [0, -0.001]], [0, 0.5], x0=0, xf=[1, 0], horizon=2, name="Größe")
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
LINE_ENDS = [("\n", "\r\n"), ("\n", "\r"), ("\n", "\n \n")]


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "file").write_bytes(text.encode(encoding))
        return tmp_path / "file"

    return saved


@pytest.mark.parametrize("text", [TOML, JSON])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_problem_encodings(saved, text, encoding):
    assert load(saved(text, encoding)) == CART


@pytest.mark.parametrize("text", [TOML, JSON])
@pytest.mark.parametrize(
    "change",
    [
        *LINE_ENDS,
        ("-", "\u2212"),
        ("-0.001", "-1.0D-3"),
        ("0.5", ".5"),
        ("horizon", "HORIZON"),
        ("A", "a"),
        (" ", "\u00a0"),
        ("ö", "o\u0308"),
        ("0.5]", "0.5,]"),
        ("[[0, 1], [0, -0.001]]", '"[0 1; 0 -1e-3]"'),
    ],
)
def test_problem_spellings(saved, text, change):
    assert load(saved(text.replace(*change))) == CART


def test_tidying_leaves_quoted_text_alone(saved):
    text = "```json\n// a note\n" + JSON.replace("Größe", "1D3, ] // .5").replace("2}", "2,}") + "\n```"
    assert load(saved(text)) == CART.replace(name="1D3, ] // .5")


def test_a_code_page_is_never_guessed_silently(saved, run):
    assert load(saved(TOML.replace("Größe", "Cart").replace("für", "тележка"), "cp1251")) == CART.replace(name="Cart")
    with pytest.warns(UnicodeWarning, match="line 1 .* Windows-1252, giving 'Größe'"):
        assert load(saved(TOML, "cp1252")) == CART
    status, _, err = run("critical", saved(TOML, "cp1252"))
    assert (status, err.count("\n")) == (0, 1)
    with pytest.raises(InvalidProblem, match=r"line 1 .* legacy code page .* save it as UTF-8"):
        load(saved(JSON.replace("Größe", "тележка"), "cp1251"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOML + "a = 2\n", "'A' and 'a' are both the key 'A'"),
        (TOML + "[parameters]\nBound = 2\n", "move it above"),
        (TOML + 'modle = "x.mat"\n', "did you mean 'model'"),
        (TOML + 'model = "x.mat"\n', "'A' is given beside 'model'"),
        (TOML.replace("= 2", "= 2,5"), "line 6.*'horizon = 2,5'.*decimal points"),
        (TOML.replace("[[0, 1], [0, -0.001]]", "[0 1; 0 0]"), "line 2.*MATLAB matrices in quotes"),
        (JSON.replace("0, 0.5", "0, 0,5"), "'B' has 3 entries"),
        (JSON.replace("[0, 0.5]", "[" * 20 + "]" * 20), "over 16 levels"),
        ("PK\3\4\0\0text", "not a text file"),
    ],
)
def test_ambiguous_problems(saved, text, message):
    with pytest.raises(InvalidProblem, match=message):
        load(saved(text))


PLANT = known.DOUBLE_INTEGRATOR.replace(inputs=["force"])
TABLE = "time,force\n0,-2.5\n0.75,1250\n1,0.001\n"
ROWS = TABLE.removeprefix("time,force\n")
GERMAN = TABLE.replace(",", ";").replace(".", ",")


def numbers(path, problem=PLANT):
    return np.vstack(load_guess(path, problem)).tolist()


@pytest.mark.parametrize(
    "text",
    [
        *(TABLE.replace(*change) for change in LINE_ENDS),
        *(TABLE.replace(",", separator) for separator in (";", "\t", " ", "   ", ", ", " | ")),
        *(GERMAN.replace(";", separator) for separator in (";", "\t", " ")),
        ROWS,
        GERMAN.replace("1250", "1.250,0"),
        TABLE.replace("1250", '"1,250.0"'),
        TABLE.replace("0.001", "1.0D-3").replace("-2", "\u22122"),
        TABLE.replace("\n", ",,\n") + ",,\n",
        "Run 3, 2 May\n\nSteps,100\nTime,12:30\n" + TABLE,
        "sep=;\n" + GERMAN,
        "Zeit (s),Kraft (N)\ns,N\n" + ROWS,
        "# t u\n" + ROWS.replace(",", " ") + "# end\n",
        "t,0\n" + ROWS,
        '"time","force"\n"0","-2,5"\n"0,75","1250"\n"1","0,001"\n',
        "note,FORCE [N],T\nfirst,-2.5,0\n,1250,0.75\nlast,0.001,1\n",
        ",t,x1,x2,thrust\n0,0,9,9,-2.5\n1,0.75,9,9,1250\n2,1,9,9,0.001\n",
        ":  t  u  :=\n0  0  -2.5\n1  0.75  1250\n2  1  0.001\n;\n",
    ],
)
def test_table_spellings(saved, text):
    assert numbers(saved(text)) == [[0, 0.75, 1], [-2.5, 1250, 0.001]]


@pytest.mark.parametrize("encoding", [*ENCODINGS, "cp1251", "cp932"])
def test_table_encodings(saved, encoding):
    assert numbers(saved("Пуск\n" + TABLE, encoding)) == [[0, 0.75, 1], [-2.5, 1250, 0.001]]


@pytest.mark.parametrize("text", ["t,u2,u1\n0,2,1\n", "t,u0,u1\n0,1,2\n", "t,left,right\n0,1,2\n", "0 1 2\n"])
def test_which_column_is_which_input(saved, text):
    assert numbers(saved(text), known.axes(1, 1)) == [[0], [1], [2]]


def test_the_last_row_may_give_only_the_end(saved):
    assert np.array_equal(numbers(saved(TABLE.replace("0.001", ""))), [[0, 0.75, 1], [-2.5, 1250, np.nan]], True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0;1,250\n1;-1,250\n", "line 1: '1,250' may be a decimal or thousands"),
        ("0;1.250\n1;-1.250\n", "line 1: '1.250' may be a decimal or thousands"),
        (GERMAN.replace("0,75", "0.75"), "'0.75' on line 3 has a decimal point, but '-2,5' on line 2"),
        (TABLE.replace(".", ","), "line 2, '0,-2,5', has 3 cells but line 1 has 2"),
        (TABLE.replace("\n0,", "\nn/a,"), "line 2, column 1: 'n/a' is not a number"),
        (TABLE.replace("\n0,", "\n#VALUE!,"), "line 2, column 1: '#VALUE!'"),
        (ROWS.replace("-2.5", "nan"), "line 1, column 2: 'nan'"),
        (TABLE.replace("1250", ""), "line 3, column 2: the cell is empty"),
        (TABLE.replace("1250", "10\u2074"), "line 3, column 2: .* is not a number"),
        (TABLE.replace("1250", "1e999"), "at t = 0.75 is inf"),
        (TABLE.replace("\n1,", "\n0.5,"), "line 4: the time 0.5 is before 0.75"),
        (ROWS.replace("\n", ",7\n"), "cannot tell which columns"),
        ("time,force\n", "no row with a time and a value"),
        ("", "no row with a time and a value"),
    ],
)
def test_ambiguous_tables(saved, text, message):
    with pytest.raises(InvalidProblem, match=message):
        load_guess(saved(text), PLANT)
