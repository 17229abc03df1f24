"""Plants from other tools: system objects, other matrix types, MATLAB's text and model files."""

import json
import math
from decimal import Decimal
from types import SimpleNamespace

import casadi
import control
import numpy as np
import pytest
import sympy
from scipy import io, signal, sparse

from bangbang import InvalidProblem, Problem, critical, load
from known import OSCILLATOR

A, B, C = OSCILLATOR.A, OSCILLATOR.B, np.array([[1.0, 0]])
MOVE = {"x0": [0, 1], "xf": 0, "horizon": 1}
TO_OUTPUT = {"x0": 0, "yf": 1, "horizon": 1}


@pytest.mark.parametrize(
    "plant",
    [
        (signal.StateSpace(A, B, C, 0),),
        (SimpleNamespace(A=sparse.csr_array(A), B="[0; 1]"),),
        (sparse.csc_matrix(A), sparse.coo_array(B)),
        (sympy.Matrix([[0, 1], [-400, -4.0]]), sympy.ImmutableMatrix([0, 1])),
        (casadi.DM(A), casadi.DM(B)),
        ("[0 1; -400 -4]", "[0 1]'"),
        ("[0, 1  % position\n \u2212400, ...\n -4];", "0; 1"),
    ],
)
def test_forms_of_one_plant(plant):
    assert Problem(*plant, **MOVE) == OSCILLATOR


def test_python_control_brings_its_labels():
    system = control.ss(A, B, C, 0, states=["height", "rate"], inputs="push", name="Buoy")
    problem = Problem(system, **TO_OUTPUT)
    assert (problem.name, problem.states, problem.inputs) == ("Buoy", ("height", "rate"), ("push",))
    assert problem.C.tolist() == [[1, 0]]
    assert Problem(system, inputs=["mine"], **MOVE).inputs == ("mine",)
    assert Problem(control.ss(A, B, C, 1), **MOVE).C is None


@pytest.mark.parametrize(
    ("system", "gain"),
    [
        (control.tf([6], [2, 4]), 3),
        (signal.TransferFunction([3], [1, 2]), 3),
        (signal.ZerosPolesGain([-5], [-2, -5], 3e-20), 3e-20),
        (control.tf([[[1], [-2]]], [[[1, 2], [1, 2]]]), 3),
    ],
)
def test_transfer_functions(system, gain):
    step_response = gain * (1 - math.exp(-2)) / 2
    assert critical(Problem(system, yf=1, horizon=1)).value == pytest.approx(1 / step_response, rel=1e-10)


def test_sympy_entries_stay_exact():
    k, m = sympy.symbols("k m")
    problem = Problem(sympy.Matrix([[0]]), [sympy.sqrt(k) / m], x0=0, xf=sympy.Rational(1, 3), parameters={k: 2, m: 3})
    assert abs(critical(problem.replace(horizon=1), digits=25).value ** 2 - Decimal("0.5")) < 1e-24
    assert Problem([[sympy.E * abs(k)]], 1, x0=0, xf=1, parameters={"k": -1}).A.item() == math.e


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("[1 -2]", [1, -2]),
        ("[1 - 2]", [-1]),
        ("[1-2 +3]", [-1, 3]),
        ("[k * 2 -(k - 1) (k -1)]", [6, -2, 2]),
        ("[1.0D-3 .5 2. 1e+2]", [0.001, 0.5, 2, 100]),
        ("[1,2, -k^2,]", [1, 2, -9]),
    ],
)
def test_matlabs_rule_for_spaces(text, row):
    assert Problem("[0]", text, x0=0, xf=1, parameters={"k": 3}).B.tolist() == [row]


@pytest.mark.parametrize(
    ("plant", "keys", "message"),
    [
        (control.ss(A, B, C, 0, 0.1), MOVE, r"discrete time \(dt = 0.1\)"),
        (control.ss(A, B, C, 0, True), MOVE, "discrete time"),
        (signal.dlti([1], [1, 0.5]), TO_OUTPUT, "discrete time"),
        (control.ss(A, B, C, 2), TO_OUTPUT, "D is not zero"),
        (control.tf([1, 0], [1, 2]), TO_OUTPUT, "D is not zero"),
        (control.tf([1, 0, 0], [1, 2]), TO_OUTPUT, "more zeros than poles"),
        (control.tf([1], [1, 2]), MOVE, "give the target as 'yf'"),
        (control.tf([1], [1, 2]), TO_OUTPUT | {"x0": [1]}, "starts from rest"),
        (control.nlsys(lambda t, x, u, _: -x, states=1, inputs=1), MOVE, "linearise"),
        (control.ss(A, B, C, 0), MOVE | {"B": B}, "beside a system"),
        (sparse.eye_array(10**6), MOVE | {"B": B}, "limit is 600"),
        (sympy.Matrix([[sympy.I]]), {"B": 1, "parameters": {"I": 2}} | MOVE, "no finite real value"),
        ("[0 1; 0 - 1]", MOVE | {"B": B}, "row 2 has length 1"),
        ("[0 1; -0,5 0]", MOVE | {"B": B}, "decimal commas"),
        ("[[0, 1], [0, 0]]", MOVE | {"B": B}, "nested or unmatched"),
        ("[0,,1; 0 0]", MOVE | {"B": B}, "empty entry"),
        ("[0 1; 0 2^3^2]", MOVE | {"B": B}, "power of a power"),
        ("[0 1; 0 9^(9^(9^9))]", MOVE | {"B": B}, "too many digits"),
    ],
)
def test_plants_that_are_refused(plant, keys, message):
    with pytest.raises(InvalidProblem, match=message):
        Problem(plant, **keys)


def write(path, keys):
    if isinstance(keys, bytes):
        path.write_bytes(keys)
    elif path.suffix == ".mat":
        io.savemat(path, keys, do_compression=True)
    elif path.suffix == ".npz":
        np.savez(path, **keys)
    else:
        path.write_text(json.dumps(keys, default=np.ndarray.tolist))
    problem = path.with_name("move.toml")
    problem.write_text(f'model = "{path.name}"\nx0 = 0\nyf = 1\nhorizon = 1\n')
    return problem


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("plant.mat", {"A": sparse.csc_matrix(A), "B": B.astype(">u2"), "C": C.astype("u1"), "e": 3, "Ts": 0}),
        ("plant.mat", {"a": A, "b": B, "c": C, "d": sparse.csc_matrix((1, 1))}),
        ("plant.mat", {"sys": {"A": A, "B": B, "C": C, "E": []}, "note": "from the test rig"}),
        ("plant.npz", {"A": A, "B": B[:, 0], "C": C, "E": np.eye(2), "extra": np.array([{}])}),
        ("plant.json", {"A": "[0 1; -400 -4]", "B": B, "C": C, "states": 2, "source": "the test rig"}),
    ],
)
def test_model_files(tmp_path, name, keys):
    assert load(write(tmp_path / name, keys)) == Problem(A, B, C=C, **TO_OUTPUT)


@pytest.mark.parametrize("name", ["plant.mat", "plant.npz", "plant.json"])
def test_labels_in_model_files(tmp_path, name):
    assert load(write(tmp_path / name, {"A": A, "B": B, "C": C, "states": ["x", "rate"]})).states == ("x", "rate")


SS_OBJECT = io.matlab.MatlabObject(np.array([[(A, B)]], [("a", object), ("b", object)]), "ss")


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("plant.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", r"v7\.3.*'-v7'"),
        ("plant.mat", {"sys": SS_OBJECT}, "MATLAB object.*ssdata"),
        ("plant.mat", b"# Created by Octave\n", "not a binary MAT-file"),
        ("plant.mat", {"A": A, "G": B}, r"no matrix B \(it holds 'A, G'\)"),
        ("plant.mat", {"A": A, "B": B, "C": C, "Ts": 0.01}, "discrete time"),
        ("plant.mat", {"A": A, "B": B, "C": C, "E": 2 * np.eye(2)}, "descriptor"),
        ("plant.mat", {"one": {"A": A, "B": B}, "two": {"A": A, "B": B}}, "several plants"),
        ("plant.mat", {"A": A, "B": B}, "'C' is missing"),
        ("plant.npz", {"A": A.astype(object), "B": B}, "Python objects"),
        ("plant.npz", b"PK", "cannot be read as a .npz"),
        ("plant.json", {"A": A, "B": B, "C": C, "d": 1}, "D is not zero"),
        ("plant.json", {"A": A, "B": B, "C": C, "drift": [0, 1]}, "move it to the problem file"),
        ("plant.xlsx", b"PK", r"give a \.mat"),
    ],
)
def test_model_files_that_are_refused(tmp_path, name, keys, message):
    with pytest.raises(InvalidProblem, match=message):
        load(write(tmp_path / name, keys))
