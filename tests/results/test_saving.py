"""No file is lost to a table or a saved solution, and none is given a name that hides what it is."""

import json

import pytest

from bangbang import InvalidProblem, critical, sweep
from known import DOUBLE_INTEGRATOR


@pytest.fixture(scope="module")
def solution():
    return critical(DOUBLE_INTEGRATOR)


@pytest.mark.parametrize("ending", ["json", "toml", "XLSX", "xls", "ods", "mat", "npz", "png", "svg", "pdf", "py"])
def test_a_table_is_not_named_as_another_format(solution, tmp_path, ending):
    with pytest.raises(InvalidProblem, match=r"name it out\.csv"):
        solution.to_csv(tmp_path / f"out.{ending}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["out.csv", "out.txt", "out", "out.dat", "run-0.5"])
def test_harmless_names_are_written_and_written_again(solution, tmp_path, name):
    for _ in range(2):
        solution.to_csv(tmp_path / name)
    assert (tmp_path / name).read_text().startswith("time,u,x1,x2\n")


def test_a_studys_table_spares_a_saved_solution(run, example, solution, tmp_path):
    solution.save(tmp_path / "s.json")
    before = (tmp_path / "s.json").read_bytes()
    assert run("sweep", example("double-integrator"), "--over", "horizon", "--values", "1,2", "--csv", "s.json")[0] == 2
    assert (tmp_path / "s.json").read_bytes() == before


@pytest.mark.parametrize("text", ['dynamics = ["u"]', "num = [1]\nden = [1, 0]", '{"enclosure": [1, 2]}'])
def test_a_table_spares_a_problem_or_a_result_under_any_name(solution, tmp_path, text):
    (tmp_path / "kept.txt").write_text(text)
    with pytest.raises(InvalidProblem, match="would be lost"):
        solution.to_csv(tmp_path / "kept.txt")
    assert (tmp_path / "kept.txt").read_text() == text


@pytest.mark.parametrize("keys", [{"dynamics": ["u"]}, {"num": [1], "den": [1, 0]}, {"A": 0, "B": 1}, {"Model": "p"}])
def test_saving_spares_every_form_of_problem(solution, tmp_path, keys):
    (tmp_path / "move.json").write_text(json.dumps(keys))
    for result in (solution, sweep(DOUBLE_INTEGRATOR, "horizon", [1])):
        with pytest.raises(InvalidProblem, match="holds a problem"):
            result.save(tmp_path / "move.json")
