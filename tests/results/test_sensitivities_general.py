"""Sensitivities to parameters and targets, for every question, against closed forms and answers solved again."""

from __future__ import annotations

import numpy as np
import pytest

import bangbang as bb
import sizing

CART = {"states": ["x", "v"], "inputs": ["u"], "dynamics": ["v", "u"], "x0": 0, "xf": [1, 0], "horizon": 1}
AXES = {"states": ["x", "v", "y", "w"], "inputs": ["a", "b"], "dynamics": ["v", "a", "w", "b"], "x0": 0, "horizon": 1}
PLANE = AXES | {"dynamics": ["v", "a - q*v", "w", "p*b - 0.3"], "x0": [0, 0, 0, "p"], "xf": [1, 0, "q", 0]}
SPRING = CART | {"dynamics": ["v", "(u - q*x - 0.3*v + p/5)/p"], "x0": ["q/10", -0.2], "xf": ["p", 0]}
SPRING |= {"horizon": ["q/2", "2 + p/2"], "upper": "p", "lower": "-q"}
FREE = SPRING | {"xf": None}
VALUES = {"p": 1.1, "q": 0.8}


def slopes_of(question, keys, *bound, **parameters):
    return dict(getattr(bb, question)(bb.Problem(**keys, parameters=parameters), *bound).sensitivities)


def assert_as_differences(question, keys, *bound, rel=1e-6, **options):
    def answer(step):
        parameters = {"p": VALUES["p"] + step, "q": VALUES["q"] - 0.7 * step}
        return getattr(bb, question)(bb.Problem(**keys, parameters=parameters), *bound, **options)

    slopes = answer(0).sensitivities
    terms, difference = np.array([slopes["p"], -0.7 * slopes["q"]]), (answer(2e-5).value - answer(-2e-5).value) / 4e-5
    assert terms.all()
    assert terms.sum() == pytest.approx(difference, abs=rel * np.abs(terms).sum())


@pytest.mark.parametrize("more", [{}, {"constraints": ["abs(v) <= 0.9*q"]}], ids=["plain", "limited"])
@pytest.mark.parametrize(
    ("question", "bound"),
    [("critical", ()), ("best_approximation", ["0.6*p"]), ("closest", ["0.6*p"])]
    + [(question, ["2.2*p"]) for question in ("min_energy", "min_fuel", "min_time")],
)
def test_parameters_in_the_plant_the_ends_the_box_the_bound_and_the_horizon(question, bound, more):
    assert_as_differences(question, SPRING | more, *bound)


@pytest.mark.parametrize(
    ("question", "keys"),
    [
        ("critical", SPRING | {"xf": "rest", "C": [["q", 0]], "yf": ["p"]}),
        ("critical", SPRING | {"x0": ["free", 0], "xf": ["free", 0], "E0": [[-1, 0]], "Ef": [["p", 0]], "e": ["q"]}),
        ("critical", {"num": ["p"], "den": [1, "q", 2], "yf": 1, "xf": "rest", "horizon": 2}),
        ("critical", CART | {"dynamics": ["v", "u*(2 if t < q/3 else p)"]}),
        ("critical", CART | {"upper": "p if t < q/4 else 2", "constraints": ["v <= 1.5"]}),
        ("critical", CART | {"dynamics": ["v", "300*(u - p*v) - q*x"], "horizon": 3}),
        ("critical", FREE | {"target": ["norm(x - p, q*v) <= 0.1*t"]}),
        ("critical", SPRING | {"target": ["x(1.5*q) >= 0.5*p"]}),
        ("min_energy", SPRING | {"Q": [["p", 0], [0, 1]], "R": "q", "target": ["v(p) == q"], "bound": 3}),
        ("min_energy", CART | {"u0": "p", "uf": "free", "constraints": ["abs(rate(u)) <= 50*q"]}),
        ("minimize", FREE | {"cost": "q*u^2 + (x - p*sin(t))^2", "final_cost": "p*t*(v - q)^2 - 3*x", "bound": 1}),
        ("minimize", SPRING | {"cost": "u^2 + q*abs(u)*(t > p)", "bound": 3}),
    ],
)
def test_parameters_in_every_other_key(question, keys):
    assert_as_differences(question, keys, rel=1e-5)


def test_parameters_in_a_round_limit():
    assert_as_differences("critical", PLANE | {"constraints": ["norm(a, q*b) <= bound"]}, rel=1e-2)


def test_with_a_period_there_is_no_slope_in_the_horizon():
    keys = SPRING | {"horizon": "2*p", "period": "p/10", "target": ["x(q) >= 0.35"]}
    assert_as_differences("min_energy", keys, 9, rel=1e-2)
    assert list(slopes_of("min_energy", keys, 9, **VALUES)) == ["x(q) >= 0.35", "bound", "p", "q"]


def test_a_count_of_periods_is_a_step_function():
    keys = CART | {"xf": ["d", 0], "period": "h", "constraints": ["v <= 9"]}
    assert slopes_of("min_time", keys, 4.5, d=1, h=0.1) == {"v <= 9": 0, "bound": 0, "d": 0, "h": 10}


def test_an_equation_has_the_slope_in_its_right_side():
    """The energy is 6 x^2 - 6 x v + 2 v^2."""
    keys = CART | {"xf": None, "target": ["2*x == 2", "0.5 == v", "x <= 3"]}
    assert list(slopes_of("min_energy", keys).values())[:3] == pytest.approx([4.5, 4, 0])
    keys = CART | {"xf": None, "target": ["x == t", "v >= 2"]}
    assert slopes_of("min_energy", keys) == pytest.approx({"x == t": 0, "v >= 2": -2, "horizon": -2})


def test_a_relaxed_equation_moves_the_miss():
    problem = bb.Problem(**CART | {"xf": None, "target": ["x == 1", "v == 0"]})
    slopes = bb.closest(problem, 2, {"x": 3}).sensitivities
    assert slopes == pytest.approx({"x == 1": 3, "v == 0": -1.5, "bound": -0.75, "horizon": -3})
    assert set(bb.closest(problem, 5).sensitivities.values()) == {0}


def test_a_round_limit_and_a_ball():
    """A body that starts at rest can be anywhere within bound / 2 of there."""
    keys = AXES | {"constraints": ["norm(a, b) <= bound"], "target": ["norm(x - 3, y - d) <= 1"]}
    assert list(slopes_of("critical", keys, d=4).values()) == pytest.approx([-1, -2, -16, 1.6])


def test_names_that_clash():
    keys = CART | {"xf": ["horizon", "free"], "constraints": ["v <= 9"], "target": ["v <= 9"]}
    expected = {"v <= 9": 0, "target: v <= 9": 0, "horizon": -4, "parameters.horizon": 2}
    assert slopes_of("critical", keys, horizon=1) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "value", "slope"),
    [("1 + c", 1e-14, 4), ("1e6*c", 1e-6, 4e6), ("1 + sin(1e6*c)", 0, 4e6), ("1 + c^2", 0, 0), ("1", 3, 0)],
)
def test_the_step_suits_the_parameter(formula, value, slope):
    assert slopes_of("critical", CART | {"xf": [formula, 0]}, c=value)["c"] == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    ("question", "keys", "bound"),
    [
        ("critical", CART | {"xf": ["1 + abs(c)", 0]}, ()),
        ("critical", CART | {"xf": ["c", 0]}, ()),
        ("critical", AXES | {"xf": [1, 0, "1 + c", 0]}, ()),
        ("critical", AXES | {"xf": [1, 0, "1 + c", 0], "period": 0.2}, ()),
        ("critical", AXES | {"dynamics": ["v", "a + c*b", "w", "b"], "xf": [1, 0, 0, 0]}, ()),
        ("critical", AXES | {"dynamics": ["v", "a", "w", "(1 + c)*a"], "xf": [1, 0, 1, 0]}, ()),
        ("critical", CART | {"x0": [0, "1.2 + c"], "constraints": ["v <= 1.2"]}, ()),
        ("critical", CART | {"xf": None, "target": ["x >= 1", "x >= 1 + c"]}, ()),
        ("min_fuel", AXES | {"dynamics": ["v", "a + (1 + c)*b", "w", "0"], "xf": ["free", 1, "free", "free"]}, [9]),
        ("min_energy", CART | {"period": 0.1, "target": ["v(0.3 + c) == 0.5"]}, [30]),
    ],
)
def test_no_slope_at_a_kink(question, keys, bound):
    assert slopes_of(question, keys, *bound, c=0)["c"] is None


@pytest.mark.parametrize(
    "keys",
    [
        {"upper": "1 if t <= 1 else 2"},
        {"constraints": ["v <= (3 if t <= 1 else -1)"]},
        {"constraints": ["v <= (1.4 if t <= 1 else -1)"]},
        {"xf": None, "target": ["x(1) == 1"]},
    ],
)
def test_no_slope_in_a_horizon_that_ends_at_a_jump_or_a_waypoint(keys):
    assert slopes_of("critical", CART | keys)["horizon"] is None


@pytest.mark.parametrize("more", [{}, {"target": ["x(p) >= 0.4"]}])
def test_a_saved_solution_verifies_with_or_without_the_parameters_slopes(more, tmp_path):
    solution = bb.min_energy(bb.Problem(**SPRING | more, parameters=VALUES, bound="3*p"))
    solution.save(tmp_path / "move.json")
    assert bb.load_solution(tmp_path / "move.json").sensitivities == pytest.approx(solution.sensitivities, rel=1e-6)
    keys = solution.to_dict()
    bb.verify(keys)
    bb.verify(keys | {"sensitivities": {name: keys["sensitivities"][name] for name in ("bound", "horizon")}})
    for wrong in ({"p": 1.01 * keys["sensitivities"]["p"]}, {"r": 0.0}):
        with pytest.raises(bb.NotCertified, match="sensitivities"):
            bb.verify(keys | {"sensitivities": keys["sensitivities"] | wrong})


def test_the_gear_ratio_of_the_example():
    """The move is a trapezoid, which lasts 3 N / top + top (J / N^2 + Jm) / 1.5."""
    assert sizing.main().x[0] == pytest.approx((2 * 300**2 * 2 / (3 * 1.5)) ** (1 / 3), rel=1e-4)


RINGING = {"x0": [1, 0, "1 + c", 0], "xf": 0, "horizon": "6*pi"}


@pytest.mark.parametrize(
    "keys",
    [
        RINGING | {"A": np.kron(np.eye(2), [[0, 1], [-1, 0]]), "B": np.kron(np.eye(2), [[0], [1]])},
        RINGING | {"A": np.kron(np.diag([1, 3]), [[0, 1], [-1, 0]]), "B": [0, 1, 0, 3], "x0": [1, "c", 1, 0]},
    ],
    ids=["two axes that tie", "switches that repeat each other"],
)
def test_no_slope_at_a_kink_however_many_the_switches(keys):
    left, middle, right = (bb.critical(bb.Problem(**keys, parameters={"c": c})) for c in (-1e-4, 0, 1e-4))
    assert (left.value - 2 * middle.value + right.value) / 1e-4 > 0.01 * middle.value
    assert sum(map(len, middle.switch_times)) >= 3
    assert middle.sensitivities["c"] is None


@pytest.mark.parametrize("slack", ["0", "1e-11"])
def test_no_slope_of_a_least_time_whose_axes_tie_to_rounding(slack):
    """Both lags take the time 1 at the bound 1. The first then gains more from a larger bound."""
    lags = {"A": [[-1, 0], [0, -2]], "B": np.eye(2), "x0": ["1 - exp(1)", f"(1 - exp(2))/2 + {slack}"], "xf": 0}
    assert bb.min_time(bb.Problem(**lags), 1).sensitivities["bound"] is None


ON = "(1 + sign(abs(t - 1.5) - 0.5))/2"  # but for the middle third
PAUSED = CART | {"horizon": 3, "xf": [1, "c"]}
GEARED = {"dynamics": ["u*(1.5 + sign(t - 1)/2)"], "x0": 0, "xf": ["2 + c"], "horizon": 2}
PAIR = {"states": ["x", "y"], "inputs": ["a", "b"], "x0": 0, "xf": [1, "c"], "horizon": 2}


@pytest.mark.parametrize(
    ("question", "keys", "bound"),
    [
        ("critical", PAUSED | {"upper": ON, "lower": f"-{ON}"}, ()),
        ("critical", PAUSED | {"dynamics": ["v", f"u*{ON}"]}, ()),
        ("min_fuel", GEARED, [1]),
        ("closest", PAIR | {"dynamics": ["a", "0*b"]}, [1]),
        ("best_approximation", PAIR | {"dynamics": ["a", "b"], "lower": [-1, 0], "upper": 1}, [1]),
    ],
    ids=["limits that shut", "a gain that is off", "a gain that jumps", "an end out of reach", "a one-way input"],
)
def test_no_slope_at_a_kink_that_the_data_make(question, keys, bound):
    left, middle, right = (
        getattr(bb, question)(bb.Problem(**keys, parameters={"c": c}), *bound) for c in (-1e-4, 0, 1e-4)
    )
    assert (left.value - 2 * middle.value + right.value) / 1e-4 > 0.4
    assert middle.sensitivities["c"] is None


@pytest.mark.parametrize(
    ("question", "keys", "bound"),
    [
        ("best_approximation", CART, 4),
        ("closest", CART, 4),
        ("min_fuel", {"inputs": ["a", "b"], "dynamics": ["a + 0.999*b"], "x0": 0, "xf": 2, "horizon": 2}, 1),
    ],
)
def test_no_slope_in_a_bound_that_only_just_suffices(question, keys, bound):
    less, just, more = (getattr(bb, question)(bb.Problem(**keys), bound + step) for step in (-1e-3, 0, 1e-3))
    assert less.value - just.value > 1e-6 > 1e3 * abs(more.value - just.value)
    assert just.sensitivities["bound"] is None


@pytest.mark.parametrize("spare", ["1e-8", "1e-10", "1e-12"])
def test_the_slope_of_a_least_time_at_resonance_has_only_true_digits(spare):
    """One-way pushes take 3 pi - e, where 3 sqrt(1 - sin(e)^2 / 9) + cos(e) = 1 / bound. So e^2 is about 24 spare."""
    swing = bb.Problem(**CART | {"dynamics": ["v", "u - x"], "lower": 0, "upper": 1})
    slope = bb.min_time(swing, f"0.25 + {spare}").sensitivities["bound"]
    digits = len(f"{abs(slope):e}".partition("e")[0].replace(".", "").rstrip("0"))
    assert slope == pytest.approx(-((6 / float(spare)) ** 0.5), rel=max(10.0 ** (1 - digits), 1e-6))


def test_an_infinite_slope_of_a_least_time_is_not_given():
    assert bb.min_time(bb.Problem(**CART | {"dynamics": ["v", "u - x"]}), 0.125).sensitivities["bound"] is None
