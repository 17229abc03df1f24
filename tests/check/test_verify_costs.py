"""Answers with targets, norms, costs and periods are saved and read back, and no change to a file goes unnoticed."""

import copy
import functools
import json
import math

import numpy as np
import pytest

import bangbang
from bangbang import BangBangError, InvalidProblem, NotCertified, Problem, load_solution, verify

CART = Problem(dynamics=["v", "u"], states=["x", "v"], x0=0, xf=[1, 0], horizon=2)
PEN = Problem(dynamics=["a", "b"], states=["x", "y"], inputs=["a", "b"], x0=0, xf=[4, 5], horizon=1)
ROUND = PEN.replace(xf=[3, 4], lower="free", upper="free", constraints=["norm(a, b) <= bound"])
CASES = {  # the call, the problem, its options, and the closed form
    "tolerance": ("min_energy", CART.replace(xf=[None, 0], target=["abs(x - 1) <= 0.2"]), {}, 0.48),
    "ball": ("min_energy", PEN.replace(xf="free", target=["norm(x - 3, y - 4) <= 1"]), {}, 8),
    "waypoint": ("critical", CART.replace(xf="free", target=["x(0.5) >= 1"]), {}, 8),
    "round": ("critical", ROUND, {}, 5),
    "farthest": ("minimize", CART.replace(xf=[None, 0], final_cost="-x"), {"bound": 1}, -1),
    "reward": ("minimize", PEN.replace(xf="free", cost="a^2 + b^2", final_cost="-2*x"), {}, -1),
    "state cost": ("min_energy", Problem(0, 1, x0=1, xf="free", horizon=1, Q=1), {}, math.tanh(1) / 2),
    "closest": ("closest", PEN, {"bound": 1}, 5),
    "weighed": ("closest", CART.replace(xf=[2, 0]), {"bound": 1, "relax": {"x": 3}}, 3),
    "no miss": ("closest", CART, {"bound": 2}, 0),
    "held": ("min_energy", CART.replace(period=0.25), {"bound": 3}, 0.75 * 64 / 63),
    "periods": ("min_time", CART.replace(horizon=2.1, period=0.3), {"bound": 0.95}, 2.1),
    "too few periods": ("min_time", CART.replace(horizon=2.1, period=0.3), {"bound": 0.92}, 2.4),
}
NOT_ZERO = [name for name in CASES if CASES[name][3]]
DERIVED = {
    "input_bounds",
    "miss",
    "rms",
    "peaks",
    "arcs",
    "sensitivities",
    "limits",
    "switch_times",
    "levels",
    "costate",
}


@functools.cache
def solved(name):
    call, problem, options, _ = CASES[name]
    return getattr(bangbang, call)(problem, **options)


@functools.cache
def whole(name):
    return solved(name).to_dict()


def bare(name):
    """Without the keys that are only for a reader, so that the evidence itself must fail."""
    keys = copy.deepcopy({key: value for key, value in whole(name).items() if key not in DERIVED})
    return keys if keys["question"] == "critical" else keys | {"critical_bound": None}


def evidence(keys):
    return [one for one in (keys["motion"], keys["witness"], *keys["multipliers"]) if one]


def assert_refused(keys, truth=None):
    with pytest.raises(BangBangError) as caught:
        verify(keys)
    assert "\n" not in str(caught.value)
    if truth is not None and isinstance(caught.value, NotCertified):
        low, high = caught.value.enclosure
        assert low - 1e-15 * abs(truth) <= truth <= high + 1e-15 * abs(truth)


@pytest.mark.parametrize("name", CASES)
def test_an_answer_survives_a_file(name, tmp_path):
    solution, truth, path = solved(name), CASES[name][3], tmp_path / "saved.json"
    solution.save(path)
    low, high = verify(path)
    assert low - 1e-15 * abs(truth) <= truth <= high + 1e-15 * abs(truth)
    assert (low, high) == pytest.approx(solution.enclosure, rel=1e-10)
    verify(bare(name))
    loaded, t = load_solution(path), np.linspace(*solution.horizon, 41)
    assert loaded.problem == solution.problem
    assert loaded.to_dict() == json.loads(path.read_text()) == whole(name)
    assert loaded.u(t) == pytest.approx(solution.u(t), abs=1e-12)
    assert loaded.x(t) == pytest.approx(solution.x(t), abs=1e-12)


@pytest.mark.parametrize("name", NOT_ZERO)
@pytest.mark.parametrize("factor", [1 - 1e-8, 1 + 1e-8, -1, 0])
def test_another_value_with_the_same_evidence_fails(name, factor):
    keys = bare(name)
    keys |= {"value": keys["value"] * factor, "enclosure": sorted(x * factor for x in keys["enclosure"])}
    if keys["question"] == "critical":
        keys["bound"] = keys["critical_bound"] = keys["value"]
    assert_refused(keys, CASES[name][3])


@pytest.mark.parametrize("name", NOT_ZERO)
def test_evidence_for_another_aim_or_none_fails(name):
    assert_refused(bare(name) | {"multipliers": [], "exclusions": []}, CASES[name][3])
    for aim in ("arrival", "loosening", "minimize", "closest", None):
        for k, one in enumerate(evidence(bare(name))):
            if aim != one["aim"]:
                evidence(keys := bare(name))[k]["aim"] = aim
                assert_refused(keys, CASES[name][3])


@pytest.mark.parametrize(
    "relaxed", [[3.001, 0], [6, 0], [3, 1], [0, 3], [0, 0], [-3, 0], [3], [3, 0, 0], ["nan", 0], [1e308, 0], None, "x"]
)
def test_the_weights_of_a_miss_cannot_be_edited(relaxed):
    assert whole("weighed")["relaxed"] == [3, 0]
    assert_refused(bare("weighed") | {"relaxed": relaxed})


def test_a_miss_cannot_pass_for_an_arrival():
    keys = bare("closest") | {"value": 0.0, "enclosure": [0.0, 0.0], "feasible": True, "multipliers": []}
    assert_refused(keys, 5)
    for one in evidence(keys):
        one["kept"] = []
    assert_refused(keys, 5)
    assert_refused(bare("no miss") | {"bound": 0.9})


@pytest.mark.parametrize("count", [6, 9, 0, -1, 7.5, 10**9, "7", None])
def test_the_count_of_periods_cannot_be_edited(count):
    for k, one in enumerate(evidence(bare("too few periods"))):
        if "periods" in one:
            evidence(keys := bare("too few periods"))[k]["periods"] = count
            assert_refused(keys, 2.4)


def test_a_control_that_is_not_held_is_no_witness():
    smooth = bangbang.min_energy(CART.replace(Q=1e-30), 3).to_dict()
    keys = {key: value for key, value in smooth.items() if key not in DERIVED} | {"problem": whole("held")["problem"]}
    assert_refused(keys, CASES["held"][3])
    for one in evidence(keys):
        one["duration"] = 2.0
    assert_refused(keys, CASES["held"][3])


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("tolerance", {"target": ["abs(x - 1) <= 0.1999"]}),
        ("tolerance", {"target": ["abs(x - 1) <= 0.2001"]}),
        ("ball", {"target": ["norm(x - 3, y - 4.001) <= 1"]}),
        ("waypoint", {"target": ["x(0.5001) >= 1"]}),
        ("waypoint", {"target": ["x(0.4999) >= 1"]}),
        ("round", {"constraints": ["norm(a, 1.001*b) <= bound"]}),
        ("farthest", {"final_cost": "-x - 0.001"}),
        ("reward", {"cost": "a^2 + b^2 + t"}),
        ("state cost", {"Q": 1.001}),
        ("held", {"period": 0.5}),
        ("held", {"period": 0.125}),
        ("held", {"period": None}),
        ("too few periods", {"period": 0.15}),
    ],
)
def test_the_problem_cannot_be_edited(name, changes):
    keys = bare(name)
    assert_refused(keys | {"problem": {k: x for k, x in (keys["problem"] | changes).items() if x is not None}})


@pytest.mark.parametrize("junk", [None, "x", [], [[]], [["nan"]], {}])
def test_damage_to_a_tangent_point_is_named(junk):
    keys = bare("reward")
    keys["multipliers"][0]["tangent_at"] = junk
    with pytest.raises(InvalidProblem, match="'multipliers' is damaged"):
        verify(keys)


def test_the_evidence_at_the_smallest_bound_must_be_held_too():
    """In three periods the move needs a bound of 9/8."""
    keys = bangbang.min_energy(CART.replace(Q=[0, 1]), 1).to_dict()
    keys = {key: value for key, value in keys.items() if key not in DERIVED} | {"critical_bound": None}
    verify(keys)
    keys["problem"]["period"] = "2/3"
    for one in evidence(keys):
        one["duration"] = 2.0
    assert_refused(keys)
