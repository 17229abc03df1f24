"""The arcs of a control that comes from a mesh."""

import copy
import math
from itertools import pairwise

import numpy as np
import pytest

import bangbang as bb
from bangbang._motion.constrained.smeared import on_the_limit

CORNER = bb.Problem(
    dynamics=["x3", "x4", "u1", "u2"],
    x0=[0, 0, 1, 0],
    xf=[2.4, 1, 0, 0],
    horizon=3,
    constraints="norm(x3, x4) <= 1.001",
)
EDGES = np.linspace(0, 1, 20_001)
T = (EDGES[1:] + EDGES[:-1]) / 2
TRICKLE = np.where(np.abs(T - 0.5) < 0.4999, 5e-5, 1)  # between two spikes, but a fifth of the whole


def ends(mask):
    return EDGES[np.flatnonzero(np.diff(mask, prepend=False, append=False))].tolist()


def centred(switching, mu):
    """The slack of u <= 1 at the least of s u - mu log(1 - u^2)."""
    return 1 + switching / (mu + np.hypot(mu, switching))


@pytest.mark.parametrize("mu", [1e-9, 1e-6, 1e-5])
def test_a_smeared_switch_is_where_the_switching_function_vanishes(mu):
    assert ends(on_the_limit(EDGES, centred((T - 0.3) * (T - 0.7), mu))) == pytest.approx([0.3, 0.7], abs=1e-4)


def test_a_smooth_departure_is_at_its_corner():
    assert ends(on_the_limit(EDGES, np.maximum(T - 0.4, 1e-9))) == pytest.approx([0, 0.4], abs=6e-4)


@pytest.mark.parametrize(
    "slack",
    [1e-4 + (T - 0.5) ** 2, np.abs(T - 0.5), np.full(len(T), 1e-4), np.where(np.abs(T - 0.5) < 0.2, 0.002, 2), TRICKLE],
    ids=["near miss", "crossing", "steady", "plateau", "trickle"],
)
def test_coming_near_a_limit_is_not_being_on_it(slack):
    assert not on_the_limit(EDGES, slack).any()


def test_fullers_problem_switches_at_a_geometric_series_of_times():
    g = math.sqrt((math.sqrt(33) - 1) / 24)
    q = math.sqrt((1 - 2 * g) / (1 + 2 * g))
    solution = bb.minimize(bb.Problem(dynamics=["x2", "u"], x0=[g, -1], xf=0, horizon=3, cost="x1^2"), 1)
    assert [arc.kind for arc in solution.arcs[0][:2]] == ["upper", "lower"]
    assert solution.switch_times[0][:2] == pytest.approx((1 + q) * np.cumsum([1, q]), abs=2e-3)


def test_the_arcs_before_a_chattering_cruise_are_those_that_the_control_has():
    keys = {"x0": 0, "xf": [10, 0, 0, 0], "horizon": 14, "constraints": "abs(x2) <= 1"}
    solution = bb.critical(bb.Problem(dynamics=["x2", "x3", "x4", "u"], **keys), rtol=1e-6)
    arcs, t = solution.arcs[0][:4], np.linspace(0, 4.7, 47_001)
    assert [arc.kind for arc in arcs] == ["upper", "lower"] * 2
    assert [arc.end for arc in arcs] == pytest.approx(t[1:][np.diff(solution.u(t)[0] > 0)], abs=1e-3)


def test_a_jump_at_a_waypoint_is_a_switch():
    """The control is the costate of the speed, which the waypoint makes jump."""
    solution = bb.min_energy(CORNER.replace(target="x4(0.5) == 0"))
    assert any("refined mesh" in note for note in solution.notes)
    assert np.abs(solution.switch_times[1] - 0.5).min() < 1e-12


def test_a_singular_arc_just_off_a_limit_is_not_called_that_limit():
    hover = bb.Problem(dynamics=["x2", "u - 0.002"], x0=[-0.01, 0], cost="x1^2", horizon=15, lower=0, upper=1)
    solution = bb.minimize(hover)
    assert solution.u(10.0)[0] == pytest.approx(0.002, rel=0.05)
    assert [arc.kind for arc in solution.arcs[0] if arc.start < 10 < arc.end] == ["singular"]


def test_a_steep_ramp_inside_an_arc_is_a_switch():
    """The speed is held throughout, so the one input must jump where the other does."""
    first, second = bb.critical(CORNER).switch_times
    assert np.abs(first - second[0]).min() < 2e-3


def test_an_arc_that_spends_fuel_is_not_off_and_an_input_on_its_limit_has_no_slack():
    solution = bb.min_fuel(CORNER, 30)
    assert abs(solution.x(2.9)[2] - solution.x(0.1)[2]) > 0.1
    assert "off" not in [arc.kind for arc in solution.arcs[0] if arc.start < 1.5 < arc.end]
    assert np.abs(solution.u(1e-3))[1] == pytest.approx(30)
    assert [line.endswith("reaches its limits") for line in str(solution).splitlines() if "-30 to 30  " in line][1]


@pytest.fixture(scope="module")
def saved():
    return bb.critical(CORNER).to_dict()


def with_first_switch_at(saved, time):
    changed = copy.deepcopy(saved)
    changed["switch_times"][1][0] = changed["arcs"][1][0]["end"] = changed["arcs"][1][1]["start"] = time
    return changed


def test_verify_takes_any_true_reading_of_a_mesh(saved):
    assert bb.verify(with_first_switch_at(saved, saved["switch_times"][1][0] - 1e-3)) == bb.verify(saved)


def read_as(saved, kind, count):
    changed, edges = copy.deepcopy(saved), np.linspace(*saved["horizon"], count + 1).tolist()
    arc = saved["arcs"][1][0] | ({"kind": kind, "value": None} if kind else {})
    changed["arcs"][1] = [arc | {"start": start, "end": end} for start, end in pairwise(edges)]
    changed["switch_times"][1], changed["levels"][1] = edges[1:-1], ["free" if kind else saved["levels"][1][0]] * count
    return changed


def test_verify_takes_no_false_one(saved):
    moved, flipped = copy.deepcopy(saved), copy.deepcopy(saved)
    late = with_first_switch_at(saved, 1.15 * saved["switch_times"][1][0])
    moved["switch_times"][1][0] += 1e-3
    flipped["levels"][1][0] = "lower"
    bare = {key: entry for key, entry in moved.items() if key not in ("arcs", "levels")}
    for spoiled in (
        moved,
        flipped,
        with_first_switch_at(saved, 1.0),
        late,
        bare,
        read_as(saved, "singular", 1),
        read_as(saved, None, 1100),
        saved | {"arcs": 3},
    ):
        with pytest.raises(bb.NotCertified, match="does not follow from its control"):
            bb.verify(spoiled)
