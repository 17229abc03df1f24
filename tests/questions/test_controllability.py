"""Ranks that are known by construction, or from SymPy's own elimination."""

import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy

from bangbang import InvalidProblem, Problem, controllability, load
from known import MACHINE_TOOL, axes

STILL = np.zeros((2, 2))


def plant(A, B, **keys):
    return controllability(Problem(A, B, x0=0, xf=0, **keys))


@pytest.mark.parametrize("seed", range(3))
def test_the_machine_tool_has_rank_7_in_any_units(seed):
    keys, powers = MACHINE_TOOL.to_dict(), np.random.default_rng(seed).integers(-30, 31, 7)
    A = [
        [f"({a})*1e{i - j}" for a, j in zip(row, powers, strict=True)] for row, i in zip(keys["A"], powers, strict=True)
    ]
    found = plant(A, [f"{b}*1e{i}" for (b,), i in zip(keys["B"], powers, strict=True)])
    assert (found.rank, found.kalman_rank, found.exact, found.controllable, found.bang_bang) == (7, 7, True, True, True)


@pytest.mark.parametrize("seed", range(6))
def test_a_hidden_uncontrollable_part(seed):
    """In coordinates with huge fractions, the subspace needs many primes."""
    rng = np.random.default_rng(seed)
    A, B = rng.integers(-1, 2, (6, 6)), rng.integers(-1, 2, (6, 2))
    A[4:, :4] = B[4:] = 0
    change = sympy.Matrix(rng.integers(-(10**15), 10**15, (6, 6)).tolist())
    hidden = change * sympy.Matrix(A) * change.inv(), change * sympy.Matrix(B)
    found = plant(*([[Fraction(x.p, x.q) for x in row] for row in M.tolist()] for M in hidden))
    for one, columns in ((found, B), (found.inputs[0], B[:, :1]), (found.inputs[1], B[:, 1:])):
        krylov = np.hstack([np.linalg.matrix_power(A, j) @ columns for j in range(6)])
        assert (one.rank, one.exact, one.controllable) == (sympy.Matrix(krylov).rank(), True, False)


def test_a_rank_that_one_prime_would_miss():
    assert plant([[0, 0], [2**61 - 1, 0]], [1, 0]).rank == 2
    assert plant([[1, 0], [0, "1 + 1e-200"]], [1, 1]).rank == 2
    assert plant(STILL, [0, 0]).rank == 0


def test_two_axes_are_controllable_together_but_neither_is_sure_to_be_bang_bang():
    found = controllability(axes(1, 1))
    assert (found.rank, found.controllable, found.bang_bang) == (4, True, False)
    assert [(one.name, one.rank, one.bang_bang) for one in found.inputs] == [("u1", 2, False), ("u2", 2, False)]
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.parametrize(
    ("A", "B", "gramian", "derivatives", "exact", "bang_bang"),
    [
        ([["sqrt(2)", 0], [0, "sqrt(2) + 1e-100"]], [1, "pi"], 2, 2, True, True),
        ([["sqrt(2)", 0], [0, "2/sqrt(2)"]], [1, "pi"], 1, 1, False, False),
        (STILL, [1, "t^5"], 2, 2, True, True),
        (STILL, ["2^t", "asin(t/3)*log(t + 2)"], 2, 2, True, True),
        (STILL, [1, "1 + 1e-40*t"], None, 2, True, True),
        ([[0, 0], [0, "1/(2 + t)"]], [1, "2 + t"], 1, 1, True, False),  # B is a free motion
        ([[0, 0], [0, "-1/(2 + t)"]], [1, "2 + t"], 2, 2, True, True),
        ([[0, 1], [-1, 0]], ["cos(t)", "-sin(t)"], 1, 1, False, False),
        ([[0, 1], [0, 0]], [0, "0 if 0.2 < t < 0.3 else 1"], 2, 2, True, False),
        ([[0, 1], [0, 0]], [0, "1 + abs(t)"], 2, 2, True, True),
        (STILL, ["t < 0", "t > 0"], 2, 1, False, False),  # only the two stretches together steer both states
        (STILL, ["sqrt(t^2)", "t"], 2, 1, False, False),
        (STILL, lambda t: [1, math.sin(t)], 2, None, False, None),
        (STILL, lambda t: [t, 3 * t], 1, None, False, False),
    ],
)
def test_each_test_and_the_guarantee(A, B, gramian, derivatives, exact, bang_bang):
    found = plant(A, B, horizon=[-1, 1])
    assert (found.gramian_rank, found.derivative_rank) == (gramian, derivatives)
    assert (found.rank, found.exact, found.bang_bang) == (gramian or derivatives, exact, bang_bang)
    assert ("Python function" in str(found)) == callable(B)


def test_a_horizon_is_asked_for_only_where_it_matters():
    found = plant(STILL, [1, "sin(t)"])
    assert (found.gramian_rank, found.controllable, found.bang_bang) == (None, True, True)
    for B in ([1, "t > 2"], lambda t: [1, t]):
        with pytest.raises(InvalidProblem, match="'horizon' is missing"):
            plant(STILL, B)
    with pytest.raises(InvalidProblem, match=r"pole at t = 0\.5"):
        plant(STILL, [1, "1/(t - 0.5)"], horizon=1)


def test_the_command(run, example):
    """A radial thruster cannot change an orbit's angular momentum."""
    path = example("elliptic-rendezvous")
    status, out, _ = run("controllability", path, "--json")
    keys = json.loads(out)
    assert (status, keys) == (0, controllability(load(path)).to_dict())
    assert [(one["gramian_rank"], one["derivative_rank"]) for one in keys["inputs"]] == [(3, 3), (4, 4)]
    assert "controllable, with rank 4 of 4 (exact)" in run("controllability", path, "--set", "ecc=0")[1]
