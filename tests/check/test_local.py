"""The tests of a local answer can fail: on a spoilt file, on the wrong arcs, and on a maximum."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest

from bangbang import InvalidProblem, NotCertified, Problem, load_solution, verify
from bangbang._basis.nonlinear.functions import Functions
from bangbang._basis.nonlinear.mesh import HELD, INSIDE, LOWER, UPPER, Mesh, Phase
from bangbang._basis.nonlinear.point import Point
from bangbang._basis.nonlinear.programme import Programme
from bangbang._basis.nonlinear.statement import Aim, Statement
from bangbang._check.nonlinear.verdict import judged
from bangbang._motion.nonlinear.course import Course
from bangbang._search.nonlinear.arcs.newton import newton
from bangbang._search.nonlinear.idle import idle
from curved import limited_swing, simulated


def stationary(keys, labels, times, touches=()):
    """The point with these arcs of `minimize` at bound 1, whether or not it is any good."""
    problem = Problem(**keys, bound=1)
    phases = [Phase(one, (0, 0.5, 1), touches * p, is_pinned=not p) for p, one in enumerate(labels)]
    programme = Programme(Functions(Statement(problem, Aim("minimize", problem._tables["bound"]))), Mesh(phases, 10))
    w = np.zeros(programme.size)
    w[programme.junctions] = times
    w[programme.knots[..., 0]] = labels[0][0] * programme.times_at(w[programme.junctions], programme.rule.knots)
    point, is_solved = newton(Point(programme, w.clip(programme.lower, programme.upper), np.eye(1, programme.count)[0]))
    assert is_solved
    return judged(Course(point))


PUSH = {"dynamics": ["u"], "x0": 0, "horizon": 1}


@pytest.mark.parametrize(("weight", "grade"), [(0.9, "local"), (1.1, "stationary")])
def test_the_second_order_test_tells_a_minimum_from_a_saddle(weight, grade):
    """At u = 0, the integral of u^2 outweighs x(1)^2 times any weight below 1."""
    verdict = stationary(PUSH | {"cost": "u^2", "final_cost": f"1 - {weight}*x^2"}, [(INSIDE,)], [0, 1])
    assert (verdict.fault, verdict.optimality) == (None, grade)


def test_an_arc_at_the_wrong_limit_breaks_the_maximum_principle():
    keys = PUSH | {"final_cost": "exp(x)"}
    assert stationary(keys, [(LOWER,)], [0, 1]).optimality == "local"
    assert "maximum principle" in stationary(keys, [(UPPER,)], [0, 1]).fault


def test_channels_that_cancel_do_not_pass_for_a_large_input():
    """With abs(u) in the cost, u has a channel for each sign. Their sum can be 0.5 while u is 0.1."""
    keys = PUSH | {"cost": "1 + (u - 0.1)^2 + 1e-12*abs(u)", "constraints": ["abs(u) >= 0.5 + 0.1*x1^2"]}
    assert "breaks a constraint" in stationary(keys, [(INSIDE, INSIDE, HELD)], [0, 1]).fault


def test_a_constraint_that_is_passed_between_all_the_nodes_is_seen():
    keys = PUSH | {"final_cost": "-sin(x)", "constraints": ["1/(1 + 1e6*(x - 0.4321)^2) <= 0.99"]}
    assert "breaks a constraint" in stationary(keys, [(UPPER, 0)], [0, 1]).fault


def test_a_cost_between_the_nodes_is_not_taken_for_zero():
    """At a speed of 1 the hump costs 32/3."""
    cost = "u^2 + 100*max(0, 1 - ((x1 - 4.37)/0.1)^2)^2"
    problem = Problem(dynamics=["x2", "u"], x0=[0, 1], horizon=10, cost=cost, bound=1)
    point = idle(Functions(Statement(problem, Aim("minimize", problem._tables["bound"]))))
    verdict = judged(Course(point))
    assert (point.objective, verdict.optimality != "global") == (0, True)
    assert verdict.bounds.high == pytest.approx(32 / 3, rel=1e-9)


def test_a_file_of_format_3_still_opens_and_verifies():
    path = Path(__file__).parents[1] / "formats" / "solution-3-time.json"
    loaded, value = load_solution(path), json.loads(path.read_text())["value"]
    assert (loaded.value, verify(path)) == (value, (0, pytest.approx(value, rel=1e-9)))
    assert simulated(loaded)[1][:, -1] == pytest.approx([1, 0], abs=1e-8)


def test_a_saved_answer_comes_back_whole(tmp_path):
    found = limited_swing()
    found.save(tmp_path / "swing.json")
    assert str(load_solution(tmp_path / "swing.json")) == str(found)
    assert verify(tmp_path / "swing.json") == found.enclosure
    assert json.loads((tmp_path / "swing.json").read_text())["format"] == 3


@pytest.mark.parametrize(
    "change",
    [
        {"value": 3.81},
        {"enclosure": [3, 4]},
        {"enclosure": [0, 3.81]},
        {"optimality": "global"},
        {"feasible": False},
        {"critical_bound": 1},
        {"other_optima": [3]},
        {"switch_times": [[0.7, 3.2]]},
        {"bound": 1.4},
        {"question": "min_fuel"},
        {"format": 1},
    ],
    ids=str,
)
def test_a_changed_claim_is_rejected(change):
    with pytest.raises((NotCertified, InvalidProblem)):
        verify(limited_swing().to_dict() | change)


@pytest.mark.parametrize("change", [{"parameters": {"g": 1.000001}}, {"constraints": ["abs(w) <= 0.999999"]}], ids=str)
def test_the_answer_to_another_problem_is_rejected(change):
    keys = limited_swing().to_dict()
    with pytest.raises(NotCertified, match="separate simulation"):
        verify(keys | {"problem": keys["problem"] | change})


def test_spoilt_evidence_is_rejected():
    keys, random = limited_swing().to_dict(), np.random.default_rng(0)
    for key in ("unknowns", "multipliers") * 6:
        spoilt = copy.deepcopy(keys)
        numbers = spoilt["collocation"][key]
        numbers[random.integers(len(numbers))] += 10 ** random.uniform(-4, 1)
        with pytest.raises((NotCertified, InvalidProblem)):
            verify(spoilt)
