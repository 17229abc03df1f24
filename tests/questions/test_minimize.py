"""Convex costs, against closed forms."""

import math

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

from bangbang import InvalidProblem, NotCertified, Problem, min_energy, min_fuel, minimize, verify
from bangbang._basis.convex.aim import Aim
from bangbang._basis.convex.programme import Programme
from bangbang._basis.convex.statement import Statement
from bangbang._check.constrained.bounds import negligible
from bangbang._problem.entries.table import Table
from known import assert_encloses

POINT = Problem(dynamics=["u"], states=["x"], x0=1, horizon=2, cost="x^2")
CART = Problem(dynamics=["v", "u"], states=["x", "v"], x0=[1, 0], horizon=4, cost="x^2")

KNOWN = {
    "singular arc": (POINT.replace(xf=0.5), 1, 3 / 8, [1, 1.5]),
    "absolute error": (POINT.replace(cost="abs(x)"), 1, 1 / 2, [1]),
    "far from the origin": (POINT.replace(x0=1e6 + 1, cost="(x - 1e6)^2"), 1, 1 / 3, [1]),
    "a reference that moves": (POINT.replace(cost="(x - t/2)^2"), 1, 2 / 9, [2 / 3]),
    "a weight that starts late": (POINT.replace(cost="(t > 0.5)*x^2"), 1, 1 / 24, None),
    "farthest reach": (CART.replace(cost=None, final_cost="-x"), 1, -9, []),
    "a final weight, with no limit": (POINT.replace(cost="u^2", final_cost="x^2"), None, 1 / 3, []),
    "a linear term, with no limit": (POINT.replace(cost="u^2 - x"), None, -2 - 2 / 3, []),
    "a final miss": (POINT.replace(cost="u^2", final_cost="abs(x - 5)"), None, 3.5, []),
    "a final miss that is closed": (POINT.replace(cost="u^2", final_cost="abs(x - 1.5)"), None, 1 / 8, []),
    # Back from 0, P' = 1 - (P + 1/2)^2.
    "a cross term": (POINT.replace(cost="x^2 + x*u + u^2"), None, math.tanh(2 + math.atanh(0.5)) - 0.5, []),
    "a heavy final weight": (POINT.replace(cost="u^2", final_cost="1e12*(x - 3.1)^2"), None, 4.41 / (2 + 1e-12), []),
    "a limit that is very wide": (POINT.replace(cost="x^2 + u^2"), 1e14, math.tanh(2), []),
    "nothing to pay": (POINT.replace(x0=0), 1, 0, None),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_costs(name):
    problem, bound, truth, times = KNOWN[name]
    solution = minimize(problem, bound)
    low, high = solution.enclosure
    assert low - 1e-15 <= truth <= high + 1e-15
    assert high - low <= (1e-10 if times is not None else 1e-7) * (abs(truth) or 1e-2)
    assert times is None or solution.switch_times[0] == pytest.approx(times, abs=1e-9)
    verify(solution.to_dict())


def test_a_singular_arc_is_called_one():
    assert [arc.kind for arc in minimize(POINT.replace(xf=0.5), 1).arcs[0]] == ["lower", "singular", "upper"]


def test_fullers_problem_chatters_and_is_enclosed():
    """From the switching curve `x = g v^2`, each arc is the last one scaled by `q`."""
    g = math.sqrt((math.sqrt(33) - 1) / 24)
    q = math.sqrt((1 - 2 * g) / (1 + 2 * g))
    arc = (np.polynomial.Polynomial([g, -1, 0.5]) ** 2).integ()(1 + q)
    solution = minimize(CART.replace(x0=[g, -1], xf=0), 1)
    assert_encloses(solution, arc / (1 - q**5), 1e-7)
    assert any("refined mesh" in note for note in solution.notes)


def test_an_unstable_plant_with_no_limit_has_the_steady_regulators_cost():
    P = solve_continuous_are([[0, 1], [20, 0]], [[0], [1]], np.diag([1, 0]), 0.01)
    pendulum = CART.replace(dynamics=["v", "20*x + u"], horizon=30, cost="x^2 + 0.01*u^2")
    assert minimize(pendulum).value == pytest.approx(P[0, 0], rel=1e-10)


AT_REST = Problem(dynamics=["v", "u"], states=["x", "v"], x0=0, horizon=1, cost="u^2")
FOLLOWER = Problem(dynamics=["x2", "u", "0"], x0=[0, 0, 1], xf="free", horizon=1, period=0.125)
PUSHED = {  # each by a control that falls in a straight line to 0; with 8 periods, by its means
    "a final weight": (AT_REST.replace(final_cost="1e6*(x - 1)^2"), lambda G: (1 / (G + 1e-6),) * 2),
    "a reward": (AT_REST.replace(final_cost="-6*x"), lambda G: (-9 * G, 3)),
    "a constraint": (AT_REST.replace(constraints="x >= 2*t - 1"), lambda G: (1 / G, 1 / G)),
}


@pytest.mark.parametrize("bound", [1e6, 1e10, 1e13])
@pytest.mark.parametrize("period", [None, 0.125])
@pytest.mark.parametrize("name", PUSHED)
def test_a_limit_that_is_far_too_wide_changes_neither_the_cost_nor_the_control(name, period, bound):
    problem, known = PUSHED[name]
    cost, slope = known(1 / 3 - (period or 0) ** 2 / 12)
    solution, t = minimize(problem.replace(period=period), bound), np.arange(0.0625, 1, 0.125)
    assert solution.value == pytest.approx(cost, rel=1e-8)
    assert solution.u(t)[0] == pytest.approx(slope * (1 - t), rel=1e-4)
    verify(solution.to_dict())


@pytest.mark.parametrize("bound", [1e10, 1e13, 1e20])
def test_a_reference_that_is_a_state_is_not_lost_beside_a_wide_limit(bound):
    follow = FOLLOWER.replace(cost="u^2", final_cost="1e6*(x1 - x3)^2")
    assert minimize(follow, bound).value == pytest.approx(1 / (1 / 3 - 1 / 768 + 1e-6), rel=1e-8)


@pytest.mark.parametrize("bound", [1e20, 1e30, 1e60])
def test_a_reward_is_not_lost_beside_a_wide_limit_and_a_state_that_never_moves(bound):
    pushed = FOLLOWER.replace(period=None, cost="u^2", final_cost="-6*x1")
    assert minimize(pushed, bound).value == pytest.approx(-3, rel=1e-8)


@pytest.mark.parametrize("period", [None, 0.125])
@pytest.mark.parametrize("x0", [0, [0.05, 0], [0, 0.1]])
@pytest.mark.parametrize(
    "keys",
    [
        {"cost": "u^2"},
        {"cost": "abs(u)", "target": "abs(x) <= 0.3"},
        {"cost": "u^2 + abs(u)"},
        {"final_cost": "max(0, x - 1)"},
        {"cost": "u^2 + max(0, abs(x) - 1)"},
    ],
)
def test_where_there_is_nothing_to_do_the_cost_and_the_control_are_0(keys, x0, period):
    solution = minimize(AT_REST.replace(x0=x0, period=period, **keys), 10)
    assert solution.value == 0
    assert solution.u(np.arange(0.0625, 1, 0.125)) == pytest.approx(0, abs=1e-6)
    assert verify(solution.to_dict())[0] == 0


@pytest.mark.parametrize("bound", [1e10, 1e14, 1e20])
@pytest.mark.parametrize("keys", [{"target": "x1 >= x3"}, {"constraints": "x1 >= x3*(16*t - 15)"}])
def test_a_low_end_that_is_lost_to_a_wide_limit_is_no_answer_of_0(keys, bound):
    """All the fuel is spent in the first period."""
    with pytest.raises(NotCertified) as refusal:
        min_fuel(FOLLOWER.replace(**keys), bound)
    assert refusal.value.enclosure[0] <= 16 / 15 <= refusal.value.enclosure[1]


def test_a_limit_that_is_too_wide_for_a_proof_is_named():
    with pytest.raises(NotCertified, match="give u a tighter limit"):
        min_fuel(FOLLOWER.replace(target="x1 >= x3"), 1e12)


def test_verify_takes_no_0_below_the_low_end_whatever_the_room_for_rounding(monkeypatch):
    saved = minimize(FOLLOWER.replace(cost="abs(u)", target="x1 >= x3"), 100).to_dict()
    monkeypatch.setattr("bangbang._check.constrained.claims.negligible", lambda *_: 1e9)
    with pytest.raises(NotCertified, match="does not lie between"):
        verify(saved | {"value": 0.0, "enclosure": [0.0, saved["enclosure"][1]]})


def test_an_absolute_error_with_a_period_does_not_depend_on_a_limit_that_has_slack():
    follow = FOLLOWER.replace(cost="u^2 + 100*abs(x1 - x3)")
    assert minimize(follow, 1e6).value == pytest.approx(minimize(follow, 100).value, rel=1e-7)


def test_one_limit_that_is_far_too_wide_leaves_its_input_sharp():
    wide = np.array([1, 1e14])
    both = Problem(dynamics=["x2", "u1", "x4", "u2"], x0=0, xf="free", horizon=1)
    solution = minimize(both.replace(cost="u1^2 + u2^2", final_cost="-10*x1 - 6*x3", lower=-wide, upper=wide))
    assert solution.u(0.5) == pytest.approx([1, 1.5])


def test_a_cost_is_not_negligible_for_being_small_beside_units_that_no_number_calls_for():
    statement = Statement(PUSHED["a final weight"][0], Aim("minimize", Table(np.array(1e20))))
    assert negligible(Programme(statement, np.array([2.0**60] * 3 + [1]))) < 1e-9


def test_a_regulator_whose_input_is_too_dear_to_use_agrees_with_riccati():
    A, B = np.array([[0, 1], [-30, -5]]), np.array([[0], [1e-5]])
    solution = min_energy(Problem(A, B, Q=np.eye(2), x0=[1, 0], xf="free", horizon=10))
    assert_encloses(solution, solve_continuous_are(A, B, np.eye(2), 1)[0, 0] / 2, 1e-10)


def test_coordinates_that_amplify_rounding_are_named_in_the_refusal():
    modes, V = np.array([[-1, 40], [-40, -1]]), np.array([[1, 1], [1, 1.0001]])
    keys = {"x0": [1, 0], "xf": "free", "horizon": 2}
    with pytest.raises(NotCertified, match="modal coordinates") as caught:
        min_energy(Problem(V @ modes @ np.linalg.inv(V), V[:, 1], Q=np.eye(2), **keys))
    modal = min_energy(Problem(modes, [0, 1], Q=V.T @ V, **keys | {"x0": np.linalg.solve(V, [1, 0])}))
    assert caught.value.enclosure[0] <= modal.value


def test_what_would_be_an_impulse_is_refused():
    with pytest.raises(InvalidProblem, match="no limit of its own"):
        minimize(POINT.replace(cost="x^2 + abs(u)"))
    with pytest.raises(InvalidProblem, match="'cost' is missing"):
        minimize(POINT.replace(cost=None, xf=0), 1)
