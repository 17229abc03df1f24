"""Sensitivities against closed forms, and against differences of answers that are solved again."""

from __future__ import annotations

import pickle

import pytest

import bangbang as bb

CART = {"states": ["x", "v"], "inputs": ["u"], "dynamics": ["v", "u"], "x0": 0, "xf": [1, 0], "horizon": 1}
SPRING = CART | {"dynamics": ["v", "u - 2*x - 0.3*v + 0.2"], "x0": [0.1, -0.2], "horizon": [0.5, 2.5]}
VARYING = SPRING | {"dynamics": ["v", "(1 + t/4)*u - (2 + sin(t))*x"]}
AXES = {"states": ["x", "v", "y", "w"], "inputs": ["a", "b"], "dynamics": ["v", "a", "w", "b"], "x0": 0, "horizon": 1}
WALL = CART | {"x0": [0, 1], "xf": [0, -1]}

MOVES = {
    "plain": SPRING,
    "lopsided": SPRING | {"lower": -0.5},
    "varying box": SPRING | {"upper": "1 + t/5", "lower": "-1 + t/10"},
    "varying plant": VARYING,
    "free entries": VARYING | {"x0": [0.1, "free"], "xf": [1, 0.3]},
    "free end": SPRING | {"xf": [1, "free"]},
    "speed": SPRING | {"constraints": ["abs(v) <= 0.75 + c"]},
    "mixed": SPRING | {"constraints": ["u + v <= 1.8 + c"]},
}


def answer(question, keys, bound, c=0.0, d=0.0, longer=0.0):
    t0, tf = keys["horizon"] if isinstance(keys["horizon"], list) else (0, keys["horizon"])
    problem = bb.Problem(**keys | {"horizon": [t0, tf + longer], "parameters": {"c": c, "d": d}})
    return getattr(bb, question)(problem, *[bound] * (question != "critical"))


def assert_as_differences(question, keys, bound):
    """All are changed at once, each by its own amount, so that two more answers test every slope."""
    slopes = answer(question, keys, bound).sensitivities
    steps = dict(zip(keys.get("constraints", ()), (0.7e-5, 9e-5), strict=False))
    steps |= {"bound": 1.1e-5} if question != "critical" else {}
    steps |= {"horizon": 1.3e-5} if question != "min_time" else {}
    assert list(slopes) == [*steps, "c", "d"]
    for text, name in zip(keys.get("constraints", ()), "cd", strict=False):
        assert slopes[name] == pytest.approx(slopes[text], rel=1e-6)

    def value(way):
        return answer(question, keys, bound + way * 1.1e-5, way * 0.7e-5, way * 9e-5, way * 1.3e-5).value

    terms = [slopes[name] * step for name, step in steps.items()]
    assert sum(terms) == pytest.approx((value(1) - value(-1)) / 2, abs=2e-5 * sum(map(abs, terms)))


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize("question", ["critical", "best_approximation", "min_energy", "min_fuel", "min_time"])
def test_slopes_are_those_of_differences(move, question):
    least = answer("critical", MOVES[move], None).value
    assert_as_differences(question, MOVES[move], least * (0.9 if question == "best_approximation" else 1.05))


@pytest.mark.parametrize(
    ("question", "keys"),
    [
        ("critical", VARYING | {"constraints": ["v <= 0.9 - t/10 + c"]}),
        ("min_energy", CART | {"horizon": 2, "uf": "free", "constraints": ["abs(rate(u)) <= 4 + c"]}),
        ("min_time", CART | {"constraints": ["v <= 1.2 + t/4 + c"]}),
        ("min_energy", CART | {"xf": [1, "free"], "constraints": ["v <= 0.9 + t/2 + c"]}),
        ("min_energy", CART | {"xf": ["free", 2], "constraints": ["x <= 0.5 + t/4 + c"]}),
    ],
)
def test_rates_and_limits_that_move_or_bind_at_the_end(question, keys):
    assert_as_differences(question, keys, 7)


@pytest.mark.parametrize(
    ("question", "bound"), [("critical", 0), ("best_approximation", 1.3), ("min_energy", 1.8), ("min_time", 1.8)]
)
def test_a_speed_and_a_rate_that_both_bind(question, bound):
    keys = CART | {"horizon": 2, "constraints": ["abs(v) <= 0.72 + c", "abs(rate(u)) <= 9 + d"]}
    assert_as_differences(question, keys, bound)


@pytest.mark.parametrize("question", ["best_approximation", "min_energy", "min_time"])
def test_a_bound_inside_a_constraint(question):
    keys = CART | {"lower": "free", "upper": "free", "constraints": ["abs(v) <= bound + c", "abs(u) <= 8 + d"]}
    assert_as_differences(question, keys, 1.1 if question == "best_approximation" else 1.25)


@pytest.mark.parametrize("more", [{}, {"constraints": ["v <= 0.75 + c"]}])
def test_weights_count(more):
    assert_as_differences("min_energy", SPRING | more | {"Q": [[2, 0.5], [0.5, 1]], "R": [[3]]}, 1.9)


@pytest.mark.parametrize("more", [{}, {"constraints": ["v <= 1.2 + c"]}])
def test_a_state_of_rest_that_moves_with_the_horizon(more):
    keys = CART | more | {"dynamics": ["v - t*x/5", "u"], "xf": "rest", "C": [[1, 0]], "yf": [1]}
    assert_as_differences("critical", keys, 0)


@pytest.mark.parametrize(("length", "time"), [(1, 1), (1e-6, 3600)])
def test_a_trapezoid_in_any_units(length, time):
    v = 1.3 * length / time
    keys = CART | {"xf": [length, 0], "horizon": time, "constraints": [f"abs(v) <= {v!r}", "x <= 7"]}
    speed, wall, horizon = bb.critical(bb.Problem(**keys)).sensitivities.values()
    assert speed == pytest.approx(v * (v * time - 2 * length) / (v * time - length) ** 2, rel=1e-8)
    assert horizon == pytest.approx(-(v**3) / (v * time - length) ** 2, rel=1e-8)
    assert wall == 0


def test_digits_and_pickles_give_the_same_floats():
    solution = bb.critical(bb.Problem(**CART), digits=30)
    assert solution.sensitivities == pickle.loads(pickle.dumps(solution)).sensitivities == {"horizon": -8.0}
    with pytest.raises(TypeError):
        solution.sensitivities["horizon"] = 0


def test_a_start_on_the_limit_has_the_slope_of_loosening():
    problem = bb.Problem(**CART | {"x0": [0, 1.3], "xf": [10, 0], "constraints": ["v <= 1.3"]})
    assert bb.min_time(problem, 2).sensitivities["v <= 1.3"] == pytest.approx(-10 / 1.3**2 + 1 / 4, rel=1e-8)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (CART | {"xf": [0.5, 1]}, {"horizon": None}),
        (WALL, {"horizon": -2}),
        (AXES | {"xf": [1, 0, 1, 0]}, {"horizon": -8}),
        (AXES | {"xf": [1, 0, "free", 4]}, {"horizon": None}),
        (CART | {"x0": [0, 1], "xf": [1, 1]}, {"horizon": None}),
        (CART | {"xf": 0}, {"horizon": 0}),
        (CART | {"constraints": ["v <= 2"]}, {"v <= 2": 0, "horizon": -8}),
        (WALL | {"constraints": ["x <= 0.1"]}, {"x <= 0.1": -50, "horizon": 0}),
    ],
)
def test_a_kink_has_no_slope_but_a_tie_may(keys, expected):
    assert dict(bb.critical(bb.Problem(**keys)).sensitivities) == pytest.approx(expected)


@pytest.mark.parametrize(
    "keys",
    [
        WALL | {"constraints": ["x <= 0.25"]},
        AXES | {"xf": [1, 0, 1, 0], "constraints": ["v <= 1.3", "w <= 1.3"]},
    ],
)
def test_no_gain_is_promised_where_loosening_one_limit_gives_none(keys):
    slopes = bb.critical(bb.Problem(**keys)).sensitivities
    assert all(slopes[text] in (0, None) for text in keys["constraints"])


@pytest.mark.parametrize(("more", "least"), [({}, 4), ({"constraints": ["v <= 1.5"]}, 4.5)])
def test_at_the_critical_bound(more, least):
    problem = bb.Problem(**CART | more)
    gap = bb.best_approximation(problem, least).sensitivities
    assert bb.best_approximation(problem, least - 1e-3).value > 1e-4  # so the gap has a kink there
    assert (gap["bound"], gap["horizon"]) == (None, None)
    if not more:
        assert set(bb.min_energy(problem, least).sensitivities.values()) == {None}


def test_a_mesh_gives_few_digits_and_those_are_right():
    keys = {"states": list("xvaj"), "inputs": ["s"], "dynamics": list("vajs"), "x0": 0, "xf": [10, 0, 0, 0]}
    solution = bb.critical(bb.Problem(**keys, horizon=14, constraints=["abs(v) <= 1"]), rtol=1e-5)
    speed, horizon = solution.sensitivities.values()
    # Each ramp lasts T - 10 / v, and the bound is v over its cube, times a constant.
    assert speed == pytest.approx(solution.value * (1 - 3 * 10 / 4), rel=2e-2)
    assert horizon == pytest.approx(solution.value * -3 / 4, rel=2e-2)
    assert speed == round(speed, 2)
