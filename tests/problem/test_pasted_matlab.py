"""MATLAB's and Octave's text as it is pasted."""

from decimal import Decimal

import numpy as np
import pytest

from bangbang import InvalidProblem, Problem, critical, load

MOVE = {"x0": 0, "xf": [1, 0], "horizon": 1, "parameters": {"m": 4, "k": 3}}
A = np.array([[0, 1], [-2500, -4]])


def read(text):
    return Problem(text, [0, 1], **MOVE).A


def row(text):
    return Problem(0, text, **MOVE | {"xf": 1}).B.ravel().tolist()


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("{}/m", A / 4),
        ("2*{}", 2 * A),
        ("(1/m) * {}", A / 4),
        ("1/m*{}", A / 4),
        ("-{}", -A),
        ("-{}'", -A.T),
        ("{}.'./m", A.T / 4),
        ("{}/m'", A / 4),
        ("({}/m)'", A.T / 4),
        ("(2.*{}')'", 2 * A),
        ("{}/m*k", A * 0.75),
        ("{}/(m*2)", A / 8),
        ("-m^2*{}", -16 * A),
        ("2^-1*{}/sqrt(m)", A / 4),
        ("(m - k)*{}*1e-3", A / 1000),
        ("A = {};", A),
        (">> a={}'; % the plant", A.T),
        ("sys.A = {} ...\n / m;", A / 4),
        ("Ac = {}", A),
    ],
)
def test_factors_transposes_and_names(text, matrix):
    assert np.array_equal(read(text.format("[0 1; -2500 -4]")), matrix)


def test_a_factor_takes_the_whole_of_each_entry():
    assert row("[k+1 -k^2 m/2]/m") == [1, -2.25, 0.5]
    assert row("B = k -1;") == [2]
    assert Problem(np.eye(3), "2*1\n3\n4", x0=0, xf=1).B.ravel().tolist() == [2, 3, 4]


def test_a_factor_stays_exact_and_follows_its_parameter():
    problem = Problem("[0 1; 0 0]", "[0;1]/m", **MOVE).replace(parameters={"m": 3})
    assert abs(critical(problem, digits=30).value - Decimal(12)) < 1e-28


@pytest.mark.parametrize(
    "text",
    [
        "A =\n\n     0     1\n -2500    -4\n\n",
        ">> A\n\nA =\n\n     0     1\n -2500    -4\n\n>> ",
        "ans =\r\n     0     1\r\n -2500    -4\r\n",
        "0\t1\n-2500\t-4",
        "0 1\n-2500 -m",
        "A = 2\u00d72\n\n 0 1\n -2500 -4",
        "A =\n\n Column 1:\n\n 0\n -2500\n\n Column 2:\n\n 1\n -4\n",
        "[0 1 % and then...\n -2500 -4]",
        "[0 1 # and then\n%{\n 7 7\n%}\n -2500 -4]",
    ],
)
@pytest.mark.filterwarnings("error")
def test_exact_displays_are_read_in_silence(text):
    assert np.array_equal(read(text), A)


@pytest.mark.parametrize(
    ("text", "loss"),
    [
        ("   1.0e+03 *\n\n    0    0.0010\n   -2.5000   -0.0040\n", "the nearest 0.1;"),
        ("A =\n 1.0e+03 *\n 0.0000 0.0010\n -2.5000 -0.0040", "0.1, and a smaller one that is not zero was read as 0"),
        ("A =\n\n            0   1.0000e+00\n  -2.5000e+03  -4.0000e+00\n", "5 digits"),
        ("1.0e+03 * 0 0.0010\n -2.5000 -0.0040", "the nearest 0.1;"),
        ("1.0e+03 * 0 0.0010; -2.5000 -0.0040", "the nearest 0.1;"),
        ("0 1.0000\n-2500.0000 -4.0000", "the nearest 0.0001"),
    ],
)
def test_rounded_displays_warn(text, loss):
    with pytest.warns(UserWarning, match=rf"'A' was read from a display.*{loss}.*mat2str\(A, 17\)"):
        assert np.array_equal(read(text), A)


def test_the_common_factor_covers_every_block_exactly():
    text = "B =\n\n 1.0e-05 *\n\n Columns 1 through 3\n\n 0.1429 0.2857 0.4286\n\n Columns 4 and 5:\n\n 1.1000 -0.7000"
    with pytest.warns(UserWarning, match="the nearest 1e-09"):
        assert row(text) == [1.429e-6, 2.857e-6, 4.286e-6, 1.1e-5, -7e-6]


def test_the_command_prints_the_warning_on_one_line(run, tmp_path):
    text = 'A = """\n 1.0e+03 *\n 0 0.0010\n -2.5000 -0.0040\n"""\nB = "[0;1]"\nx0 = 0\nxf = [1, 0]\nhorizon = 1'
    (tmp_path / "p.toml").write_text(text)
    status, _, err = run("critical", "p.toml")
    assert (status, err.count("\n"), "mat2str" in err) == (0, 1, True)


def test_one_displayed_row_or_column_is_not_a_subtraction():
    for text in ("1    -2", "1\n-2"):
        assert Problem(A, [0, 1], x0=text, xf=0).x0.tolist() == [1, -2]
    assert Problem(A, [0, 1], x0=0, xf=0, horizon="3\n - 1").horizon == (0, 2)


def test_free_entries_and_infinities_pass_through_a_factor():
    problem = Problem(A, np.eye(2), x0=0, xf="[1 free]/2", lower="-[Inf 2]")
    assert problem == Problem(A, np.eye(2), x0=0, xf=["1/2", "free"], lower=[-np.inf, -2])
    with pytest.raises(InvalidProblem, match=r"NaN.*free"):
        Problem(A, [0, 1], x0=0, xf="2*[1 NaN]")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((form.format("[0 1; 2 3]"), "only a scalar factor") for form in ("1/{}", "{}^2", "{}.^2", "{} + 1", "2 {}")),
        *((form.format("[0 1; 2 3]"), "only a scalar factor") for form in ("exp({})", "m\\{}", "{}(1)", "2^{}")),
        ("[0 1; 2 3]\n*2", "only a scalar factor"),
        ("[0 1; 2 3]*[1 0; 0 1]", "several pairs"),
        ("[0 1; 2 3]*eye(2)", "unknown function 'eye'"),
        ("2^3^2*[0 1; 2 3]", "power of a power"),
        ("[0 1; 2 3^1e-1^2]", "power of a power"),
        ("[0 1; 2 3]/(3^(1/(m + 1))^2)", "power of a power"),
        ("2*[0 1; 2 3)+(4]", "closes a bracket"),
        ("B = [0 1; 2 3]", "'A' is given the text of B"),
        ("Q =\n 0 1\n 2 3", "'A' is given the text of Q"),
        ("A(1:2, :) = [0 1; 2 3]", "not one assignment"),
        ("m = 2; A = [0 1; 2 3]/m", "not one assignment"),
        ("0,5\n1,5", "decimal commas"),
        ("Columns 3 through 4\n 0 1\n 2 3", "incomplete or out of place"),
        ("Column 1\n 0\n 2\nColumn 2\n 1", "incomplete or out of place"),
        ("A = 3\u00d73\n 0 1\n 2 3", "headed 3 by 3"),
        ("A = 2\u00d72\n103 \u00d7\n 0 1\n 2 3", "unlike row 1"),
        ("1.0e+03 *\n 0 m\n 2 3", "not a real number"),
    ],
)
def test_text_that_is_refused(text, message):
    with pytest.raises(InvalidProblem, match=message):
        read(text)


def test_grouped_thousands_are_not_two_entries():
    with pytest.raises(InvalidProblem, match="'3 600' is not a number"):
        Problem(A, [0, 1], x0=0, xf=0, horizon="3 600")


@pytest.mark.parametrize("version", ["1.0", '"1"', "1.00000000000000000000"])
def test_the_format_may_be_any_spelling_of_one(tmp_path, version):
    (tmp_path / "p.json").write_text(f'{{"format": {version}, "A": 0, "B": 1, "x0": 0, "xf": 1}}')
    assert load(tmp_path / "p.json") == Problem(0, 1, x0=0, xf=1)


def test_a_sum_with_a_space_stays_one_number_where_one_will_do():
    problem = Problem("0 -1", "1 +1", x0="3 -2", xf=0, horizon="1 +2")
    assert (problem.A.item(), problem.B.item(), problem.x0.item(), problem.horizon) == (-1, 2, 1, (0, 3))
    assert Problem(num="1 -2", den="1 +3 +2", yf=1).num == [1, -2]


def test_a_limit_that_may_be_a_sum_or_a_list_is_a_sum_with_a_warning():
    with pytest.warns(UserWarning, match="one sum"):
        assert Problem(A, np.eye(2), x0=0, xf=1, upper="3 +1").upper.tolist() == [4, 4]
