"""Model files that hold structs, transfer functions, and variables that bear on the plant."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import io

from bangbang import InvalidProblem, Problem, load

A, B, C = np.array([[0.0, 1], [-4, -1]]), np.array([[0.0], [1]]), np.array([[1.0, 0]])
PLANT = {"A": A, "B": B, "C": C}
LAG = {"num": [2, 3], "den": [1, 4, 5]}
MOVE = {"x0": 0, "yf": 0, "horizon": 1}


@pytest.fixture
def loaded(tmp_path):
    def loaded(kind, variables):
        path = tmp_path / f"plant.{kind}"
        if kind == "mat":
            io.savemat(path, variables)
        elif kind == "npz":
            np.savez(path, **variables)
        else:
            path.write_text(json.dumps(variables, default=np.ndarray.tolist))
        (tmp_path / "move.json").write_text(json.dumps({"model": path.name} | MOVE))
        return load(tmp_path / "move.json")

    return loaded


def cells(*rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = rows[i][j]
    return array


@pytest.mark.parametrize("kind", ["mat", "npz", "json"])
def test_transfer_functions(loaded, kind):
    labels = {"inputs": ["F [N]"], "outputs": ["x [m]"]}
    assert loaded(kind, LAG | labels) == Problem(**LAG, **labels, **MOVE)
    assert loaded(kind, {"NUM": 2, "Den": [1, 4], "Ts": 0}) == Problem(num=[2], den=[1, 4], **MOVE)
    assert loaded(kind, {"num": [[2], [3]], "den": [[1], [4], [5]]}) == Problem(**LAG, **MOVE)
    two_outputs = Problem(num=[[[2, 3]], [[0, 1]]], den=[[[1, 4, 5]]] * 2, **MOVE)
    assert loaded(kind, LAG | {"num": [[2, 3], [0, 1]]}) == two_outputs


@pytest.mark.parametrize(
    ("num", "den"),
    [
        ([[[2, 3]]], [[[1, 4, 5]]]),
        ([[[1], [2, 3]]], [[[1, 2], [1, 4, 5]]]),
        ([[[1]], [[2]]], [[[1, 2]], [[1, 3]]]),
        ([[[1], [2]], [[3], [4, 1]]], [[[1, 2], [1, 3]], [[1, 4], [1, 5, 1]]]),
    ],
)
def test_the_cells_of_tfdata(loaded, num, den):
    assert loaded("mat", {"G": {"num": cells(*num), "den": cells(*den)}}) == Problem(num=num, den=den, **MOVE)


@pytest.mark.parametrize("kind", ["mat", "json"])
@pytest.mark.parametrize(
    "variables",
    [
        {"run": {"plant": PLANT}},
        {"sys": {"A": A, "B": B}, "C": C},
        {"sys": PLANT | {"Ts": 0, "InputDelay": [0], "StateName": ["", ""]}, "ts": np.linspace(0, 1, 5)},
        {"sys": PLANT, "a": 2, "b": 3},
        {"sys": PLANT} | PLANT,
        {"piston": {"A": 0.01, "B": 20}} | PLANT,
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_plant_is_found(loaded, kind, variables):
    assert loaded(kind, variables) == Problem(**PLANT, **MOVE)


def test_matlabs_names_for_labels(loaded):
    problem = loaded("mat", {"sys": PLANT | {"StateName": cells(["x"], ["v"]), "InputName": "F"}, "outputs": "height"})
    assert (problem.states, problem.inputs, problem.outputs) == (("x", "v"), ("F",), ("height",))


MARKS = [
    ({"Ts": 0.1}, "Ts = 0.1 marks a model in discrete time"),
    ({"Ts": -1}, "discrete time"),
    ({"dt": [0.1]}, "discrete time"),
    ({"dt": True}, "discrete time"),
    ({"Sample_Time": [0.1, 0]}, "discrete time"),
    ({"tsam": "0.1"}, "discrete time"),
    ({"Variable": "z^-1"}, "discrete time"),
    ({"InputDelay": [0, 0.5]}, "InputDelay = 0.5 is a dead time"),
    ({"ioDelay": 2}, "dead time"),
    ({"OutputDelay": 2}, "dead time"),
    ({"drift": [0, 1]}, "move it to the problem file"),
]


@pytest.mark.parametrize(("mark", "message"), [*MARKS, ({"E": 2 * np.eye(2)}, "descriptor")])
@pytest.mark.parametrize("kind", ["mat", "json"])
def test_marks_count_inside_and_beside_a_struct(loaded, kind, mark, message):
    for variables in (PLANT | mark, {"sys": PLANT | mark}, {"sys": PLANT} | mark, {"run": {"sys": PLANT} | mark}):
        with pytest.raises(InvalidProblem, match=message):
            loaded(kind, variables)


@pytest.mark.parametrize(("mark", "message"), MARKS)
def test_marks_count_for_transfer_functions(loaded, mark, message):
    with pytest.raises(InvalidProblem, match=message):
        loaded("npz", LAG | mark)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"sys": PLANT | {"Ts": 0.1}} | PLANT, "sys.Ts = 0.1"),
        ({"sys": PLANT | {"lti": {"tsam": 0.1}}}, "sys.lti.tsam = 0.1"),
        ({"all": cells([PLANT, PLANT | {"B": -B}])}, r"several plants, in all\(1\).A, all\(2\).A"),
        ({"G": LAG, "K": LAG}, "several plants"),
        (LAG | {"a": 4, "b": 5}, "several plants"),
        (LAG | {"num": [[2], [3]]}, "outputs, inputs or coefficients"),
        ({"num": [[1], [2]], "den": [[1, 2], [1, 3]]}, "outputs, inputs or coefficients"),
        ({"num": [1]}, "has no den"),
    ],
)
def test_workspaces_that_are_refused(loaded, variables, message):
    with pytest.raises(InvalidProblem, match=message):
        loaded("mat", variables)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"options": {"Ts": 0.1}}, "options.Ts = 0.1 was not used"),
        (LAG, "num and den were not"),
        ({"sys": PLANT | {"A": 2 * A}}, "sys.A not"),
        ({"delay": 2}, "delay = 2"),
        ({"Td": 2}, "Td = 2"),
    ],
)
def test_what_may_belong_to_something_else_is_named(loaded, more, message):
    with pytest.warns(UserWarning, match=message):
        assert loaded("mat", PLANT | more) == Problem(**PLANT, **MOVE)


def test_a_models_unit_of_time_is_taken(loaded):
    assert loaded("mat", PLANT | {"TimeUnit": "minutes"}).time_unit == "min"
    with pytest.warns(UserWarning, match="nothing is converted"):
        Problem(SimpleNamespace(A=A, B=B, time_unit="min"), x0=0, xf=1, time_unit="s")
