"""The names of the questions, ranges of values, the names of tables, and what the two streams carry."""

import json
import math
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import bangbang
import known
from bangbang._problem.files import problems

CART = "A = [[0, 1], [0, 0]]\nB = [0, 1]\nx0 = 0\nxf = [1, 0]\nhorizon = 1\n"


@pytest.fixture
def cart(run, tmp_path):
    (tmp_path / "cart.toml").write_text(CART)
    return "cart.toml"


@pytest.mark.parametrize(
    ("question", "alias", "bound", "value"),
    [
        ("best_approximation", "gap", 2, math.sqrt(3)),
        ("min_energy", "energy", 8, 6),
        ("min_fuel", "fuel", 8, 8 - math.sqrt(32)),
        ("min_time", "fastest", 16, 0.5),
    ],
)
def test_a_question_has_the_same_names_everywhere(run, cart, question, alias, bound, value):
    for name in (question, question.replace("_", "-"), alias):
        alone = json.loads(run(name, cart, "--bound", bound, "--json")[1])
        table = json.loads(run("batch", cart, "--call", name, "--bound", bound, "--json")[1])
        study = bangbang.batch([bangbang.load(cart)], name, bound=bound)
        assert alone["question"] == table["call"] == study.call == question
        assert [alone["value"], table["rows"][0]["value"], *study.values] == pytest.approx([value] * 3)


def test_the_help_lists_every_name_and_explains_the_bound(run, capsys):
    listed = {line.split()[0] for line in run()[1].splitlines() if line.startswith("    ")}
    assert {"best_approximation", "min_energy", "min_fuel", "min_time", "energy", "fuel", "fastest", "gap"} <= listed
    for command in ("critical", "min-time", "sweep"):
        with pytest.raises(SystemExit):
            run(command, "--help")
        text = " ".join(capsys.readouterr().out.split())
        assert "a factor on those limits" in text
        assert "enclosure" not in text


def test_a_misspelt_call_gets_the_nearest_name(run, cart):
    assert "--call is 'mintime'; did you mean 'min_time'?" in run("batch", cart, "--call", "mintime")[2]


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("2:2:10", "write 2:10:5"),
        ("[2:2:10]", "write 2:10:5"),
        ("1/2:0.5:3", "write 0.5:3:6"),
        ("3:3:2", "two different ends"),
        ("0.1:0.1:0.7", "write 0.1:0.7:7"),
        ("1:0.4:2.5", "write 1:2.2:4"),
        ("5:-1:1", "write 5:1:5"),
        ("1:4", "write 1:4:4"),
        ("1:2:1", "write 1:2:3"),
        ("1::3", "FIRST:LAST:COUNT"),
    ],
)
def test_a_range_that_cannot_be_meant_is_refused_with_its_remedy(run, cart, text, remedy):
    status, out, err = run("sweep", cart, "--over", "horizon", "--values", text)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert remedy in err


@pytest.mark.parametrize(
    ("options", "values", "words"),
    [
        (["1:2:4"], [1, 4 / 3, 5 / 3, 2], "4 values from 1 to 2, 0.333 apart; for 1 to 3 in steps of 2, as in MATLAB"),
        (["1:0.5:3"], [1, 0.75, 0.5], "3 values from 1 to 0.5, 0.25 apart; for 1 to 3 in steps of 0.5, as in MATLAB"),
        (["2:6:3"], [2, 4, 6], "3 values from 2 to 6, 2 apart\n"),
        (["1:4:3", "--log"], [1, 2, 4], "3 values from 1 to 4, each 2 times the one before\n"),
        (["[1 2 5]"], [1, 2, 5], ""),
    ],
)
def test_a_range_is_said_back_beside_clean_json(run, cart, options, values, words):
    status, out, err = run("sweep", cart, "--over", "horizon", "--json", "--values", *options)
    assert (status, err.count("\n")) == (0, bool(words))
    assert words in err
    assert [row["value"] for row in json.loads(out)["rows"]] == pytest.approx([4 / T**2 for T in values])


@pytest.mark.parametrize("command", [["critical"], ["batch"], ["sweep", "--over", "horizon", "--values", "1,2"]])
@pytest.mark.parametrize("name", ["s.json", "out.xlsx"])
def test_a_table_under_another_formats_name_is_refused_before_reading(run, tmp_path, command, name):
    bangbang.critical(known.DOUBLE_INTEGRATOR).save(tmp_path / "s.json")
    saved = (tmp_path / "s.json").read_bytes()
    status, _, err = run(*command, "absent.toml", "--csv", name)
    assert status == 2
    assert f"name it {Path(name).stem}.csv" in err
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [saved]


def test_labels_survive_a_redirect_in_a_western_code_page(tmp_path):
    def redirected(*words):
        root = str(Path(bangbang.__file__).parents[1])
        environment = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": root}
        done = subprocess.run([sys.executable, "-m", "bangbang", *words], capture_output=True, env=environment)
        return done.stdout.decode(), done.stderr.decode()

    (file := tmp_path / "台.toml").write_text(CART + 'name = "台车"\nstates = ["位置", "θ"]', encoding="utf-8")
    report = redirected("solve", file, "--bound", "2")[0]
    assert all(label in report for label in ("台车", "位置", "θ"))
    assert "台.toml" in redirected("batch", file)[0]
    assert "'质量'" in redirected("critical", file, "--set", "质量=1")[1]


def test_each_warning_is_one_line_that_names_its_file(run, cart, tmp_path, monkeypatch):
    def with_a_doubt(keys, read=problems.from_keys):
        for _ in range(2):
            warnings.warn("'A' has only\n  four digits", stacklevel=1)
        return read(keys)

    monkeypatch.setattr(problems, "from_keys", with_a_doubt)
    (tmp_path / "other.toml").write_text(CART)
    status, _, err = run("batch", cart, "other.toml")
    assert status == 0
    assert err.splitlines() == [f"bangbang: {name}: 'A' has only four digits" for name in (cart, "other.toml")]
