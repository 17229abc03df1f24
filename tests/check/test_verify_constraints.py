"""An answer with constraints is saved and read back exactly, and no change to its file goes unnoticed."""

import copy
import functools
import json
import pickle

import numpy as np
import pytest

import bangbang
from bangbang import BangBangError, InvalidProblem, NotCertified, Problem, critical, load_solution, verify

CART = Problem(dynamics=["v", "u"], states=["x", "v"], x0=0, xf=[1, 0], horizon=2)
CAPPED = CART.replace(constraints=["v <= 0.65"])
LOOSE = CART.replace(constraints=["v <= 5"])
FREE = CART.replace(lower="free", upper="free", constraints=["abs(v) <= bound", "abs(u) <= 3"])
CASES = {  # the call, the problem, the bound, and the closed form if there is one
    "critical": ("critical", CAPPED, None, 0.65**2 / 0.3),
    "energy": ("min_energy", CAPPED, 3, 8 * 0.65**3 / (9 * 0.3)),
    "fuel": ("min_fuel", CART.replace(constraints=["x <= 0.1 + t^2/3"]), 3, None),
    "time": ("min_time", CAPPED, 2, 1 / 0.65 + 0.65 / 2),
    "gap": ("best_approximation", CAPPED, 0.9, None),
    "no gap": ("best_approximation", CAPPED, 3, 0),
    "rate": ("min_time", CART.replace(constraints=["v <= 0.8", "abs(rate(u)) <= 5"]), 1, 1 / 0.8 + 0.8 + 0.2),
    "late start": ("min_time", CART.replace(horizon=[0.1, 2], constraints=["v <= 0.6 + t/20"]), 2, None),
    "free box": ("critical", FREE, None, 3 - 6**0.5),
    "slack": ("critical", LOOSE, None, 1),
    "slack energy": ("min_energy", LOOSE, 3, 0.75),
    "slack time": ("min_time", LOOSE, 4, 1),
    "slack gap": ("best_approximation", LOOSE, 0.9, None),
}
BINDING = ["critical", "energy", "fuel", "time", "gap"]


@functools.cache
def solved(name):
    call, problem, bound, _ = CASES[name]
    return getattr(bangbang, call)(problem, *[bound] * (bound is not None))


def saved(name):
    return copy.deepcopy(solved(name).to_dict())


def with_problem(keys, **changes):
    """Without the keys that are only for a reader, so that the evidence itself must fail."""
    problem = {key: value for key, value in (keys["problem"] | changes).items() if value is not None}
    return bare(keys) | {"problem": problem}


def bare(keys):
    derived = {"input_bounds", "miss", "rms", "peaks", "arcs", "sensitivities", "limits", "critical_bound"}
    derived |= {"switch_times", "levels", "costate"} if keys["format"] == 2 else set()
    derived -= {"critical_bound"} if keys["question"] == "critical" else set()
    return {key: value for key, value in keys.items() if key not in derived}


@pytest.mark.parametrize("name", CASES)
def test_an_answer_survives_a_file_and_a_pickle(name, tmp_path):
    solution, truth, path = solved(name), CASES[name][3], tmp_path / "saved.json"
    solution.save(path)
    keys = json.loads(path.read_text())
    assert keys == solution.to_dict()
    assert keys["format"] == (1 if name.startswith("slack") else 2)
    low, high = verify(path)
    assert (low, high) == pytest.approx(solution.enclosure, rel=1e-10)
    assert truth is None or low * (1 - 1e-15) <= truth <= high * (1 + 1e-15)
    verify(bare(keys))
    t = np.linspace(*solution.horizon, 41)
    for other in (load_solution(path), pickle.loads(pickle.dumps(solution))):
        assert other.problem == solution.problem
        assert other.u(t) == pytest.approx(solution.u(t), abs=1e-12)
        assert keys["format"] == 1 or other.to_dict() == keys


def test_an_answer_from_a_refined_mesh_verifies():
    chain = Problem(np.eye(4, k=1), [0, 0, 0, 1], x0=0, xf=[1, 0, 0, 0], horizon=2, constraints=["x2 <= 0.7"])
    solution = critical(chain, rtol=1e-3)
    assert verify(json.loads(json.dumps(solution.to_dict()))) == pytest.approx(solution.enclosure, rel=1e-12)


def scaled(entry, factor):
    if isinstance(entry, dict):
        return {key: scaled(one, factor) for key, one in entry.items()}
    if isinstance(entry, list):
        return [scaled(one, factor) for one in entry]
    return entry * factor if isinstance(entry, float) else entry


@pytest.mark.parametrize("name", BINDING)
def test_every_number_for_the_reader_is_checked(name):
    keys = saved(name)
    assert keys["format"] == 2
    changes = {key: scaled(keys[key], 1.001) for key in ("value", "bound", "critical_bound", "input_bounds", "horizon")}
    changes |= {key: scaled(keys[key], 1.001) for key in ("switch_times", "levels", "limits", "rms", "peaks", "arcs")}
    changes |= {"sensitivities": scaled(keys["sensitivities"], 1.01), "miss": [0.1, 0.1]}
    changes["enclosure"] = [0.99 * keys["value"], 1.01 * keys["value"]]
    changes |= {"feasible": not keys["feasible"], "costate": {end: ["1", "2"] for end in keys["costate"]}}
    for key, value in changes.items():
        if value != keys[key]:
            with pytest.raises(NotCertified):
                verify(keys | {key: value})


@pytest.mark.parametrize("name", BINDING)
@pytest.mark.parametrize("factor", [1 - 1e-6, 1 + 1e-6])
def test_another_answer_with_the_same_evidence_fails(name, factor):
    keys = bare(saved(name))
    moved = ["value", "enclosure"] + ["bound", "critical_bound"] * (name == "critical")
    with pytest.raises(NotCertified):
        verify(keys | {key: scaled(keys[key], factor) for key in moved})


@pytest.mark.parametrize("name", BINDING)
def test_spoiled_evidence_fails_and_never_misses(name):
    good, value = bare(saved(name)), solved(name).value
    spoiled = [good | {"multipliers": []}, good | {"binds": [[0, 1]] * len(good["binds"])}]
    for key in ("motion", "witness"):
        one = good[key] or good["motion"]
        spoiled += [good | {key: one | {part: scaled(one[part], 0.999)}} for part in ("series", "edges")]
        spoiled.append(good | {key: one | {"kept": [0]}})
    for part in ("costate", "edges"):
        spoiled.append(good | {"multipliers": [one | {part: scaled(one[part], 0.9)} for one in good["multipliers"]]})
    for keys in spoiled:
        with pytest.raises(NotCertified) as caught:
            verify(keys)
        assert caught.value.enclosure[0] <= value * (1 + 1e-10)
        assert caught.value.enclosure[1] >= value * (1 - 1e-10)


def test_a_file_cannot_choose_its_own_tolerance():
    keys = bare(saved("critical"))
    motion, factor = keys["motion"], 2.0**40
    keys["witness"] = keys["witness"] or copy.deepcopy(motion)
    motion["units"][:2] = scaled(motion["units"][:2], factor)
    for cell in motion["series"]:
        cell[:2] = scaled(cell[:2], 1.5 / factor)
    with pytest.raises(NotCertified, match="its control"):
        verify(keys)


def test_a_wide_rtol_does_not_excuse_the_sensitivities():
    keys = saved("critical") | {"rtol": 0.5}
    verify(keys)
    with pytest.raises(NotCertified, match="sensitivities"):
        verify(keys | {"sensitivities": scaled(keys["sensitivities"], 1.001)})


def test_units_in_which_the_plant_underflows_are_refused():
    keys = saved("critical")
    keys["multipliers"][0]["units"][:2] = 2.0**600, 2.0**-600
    with pytest.raises(InvalidProblem, match="'multipliers' is damaged"):
        verify(keys)


@pytest.mark.parametrize("changes", [{"u0": 0.01}, {"uf": -0.01}, {"u0": "free"}, {"upper": 0.999}, {"upper": 1.001}])
def test_the_limits_and_end_values_of_an_input_cannot_be_edited(changes):
    with pytest.raises(BangBangError):
        verify(with_problem(saved("rate"), **changes))


def test_evidence_on_another_horizon_proves_nothing():
    keys = bare(saved("critical"))
    keys["multipliers"][0]["duration"] = 1.9
    with pytest.raises(NotCertified, match="another question"):
        verify(keys)


@pytest.mark.parametrize("name", ["critical", "energy", "time", "gap"])
@pytest.mark.parametrize("constraints", [["v <= 0.649"], ["v <= 0.651"], ["v <= 0.65", "x <= 0.9"], None])
def test_a_binding_constraint_cannot_be_edited(name, constraints):
    with pytest.raises(BangBangError):
        verify(with_problem(saved(name), constraints=constraints))


@pytest.mark.parametrize("name", ["slack", "slack energy", "slack time", "slack gap"])
def test_a_slack_constraint_can_be_edited_only_while_it_is_kept(name):
    keys, top = saved(name), solved(name).peaks["v"][1]
    for constraints in ([f"v <= {top * 1.001}"], ["v <= 5", "x <= 2"], None):
        verify(with_problem(keys, constraints=constraints))
    for constraints in ([f"v <= {top * 0.99999}"], ["v <= 5", "x <= 0.5"], ["abs(rate(u)) <= 1000"]):
        with pytest.raises(NotCertified, match="does not keep its conditions"):
            verify(with_problem(keys, constraints=constraints))


def test_the_critical_bound_is_that_with_the_constraints():
    keys = bangbang.min_energy(CART.replace(constraints=["v <= 0.8"]), 3).to_dict()
    assert (keys["format"], keys["critical_bound"]) == (1, pytest.approx(0.8**2 / 0.6))
    verify(keys)
    with pytest.raises(NotCertified, match="critical bound"):
        verify(keys | {"critical_bound": 1.0})


@pytest.mark.parametrize("junk", [None, "x", -1, 1e308, [], [[]], [1e308], {}, [["nan"]], True])
def test_damage_to_the_evidence_is_a_plain_error(junk):
    good = saved("time")
    damaged = [good | {key: junk} for key in ("motion", "witness", "multipliers")]
    damaged += [good | {key: good[key] | {part: junk}} for key in ("motion", "witness") for part in good[key]]
    first, *rest = good["multipliers"]
    damaged += [
        good | {"multipliers": [first | {part: junk}, *rest]} for part in first if (part, junk) != ("atoms", [])
    ]
    for keys in damaged:
        with pytest.raises(BangBangError) as caught:
            verify(keys)
        assert "\n" not in str(caught.value)


def test_the_formats_are_told_apart():
    keys = saved("critical")
    for version, message in ((4, "upgrade"), (1, "'format' is damaged")):
        with pytest.raises(InvalidProblem, match=message):
            verify(keys | {"format": version})
    with pytest.raises(InvalidProblem, match="'motion' is missing"):
        verify(critical(CART).to_dict() | {"format": 2})
