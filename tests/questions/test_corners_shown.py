"""At a corner of a problem, what is shown beside the answer is right or is left out."""

import pytest

from bangbang import InvalidProblem, Problem, closest, min_energy, min_time, minimize


def mass(**keys):
    return Problem(**{"states": ["x", "v"], "dynamics": ["v", "u"], "x0": 0, "xf": [1, 0], "horizon": 2} | keys)


def test_a_cost_at_the_critical_bound_has_no_slopes():
    solution = minimize(mass(xf=["c", 0], cost="u^2 + x^2", parameters={"c": 1}), 1)
    assert dict(solution.sensitivities) == {"bound": None, "horizon": None, "c": None}


@pytest.mark.parametrize(
    "keys",
    [
        {"cost": "u^2 + z*abs(u)"},
        {"cost": "u^2 + abs(z*u)"},
        {"cost": "u^2 + z*max(0, v - 0.5)"},
        {"cost": "u^2", "final_cost": "z*norm(x - 3, v - 4)"},
        {"cost": "u^2", "final_cost": "z*norm(x - 3, v - 4)", "xf": "free"},
        {"cost": "u^2 + z*(x - 1)^2", "xf": "free"},
        {"cost": "u^2 + abs(z)*(x - 1)^2", "xf": "free"},
        {"cost": "u^2 + z*(x - 1)", "xf": "free"},
    ],
    ids=str,
)
def test_a_term_that_is_switched_off_is_not_said_to_have_no_slope(keys):
    assert minimize(mass(parameters={"z": 0}, **keys), 5).sensitivities["z"] is None


@pytest.mark.parametrize("z", [1e-12, 1e-9, 1e-7, 1e-4])
def test_a_slight_term_has_its_own_slope_or_none(z):
    slope = minimize(mass(cost="u^2 + z*abs(u)", parameters={"z": z}), 5).sensitivities["z"]
    assert slope == pytest.approx(1.5, rel=1e-2) or (slope is None and z < 1e-4)  # the fuel of u = 1.5 (1 - t)


def test_an_input_with_no_choice_leaves_the_bound_no_slope():
    keys = {"states": ["x", "y"], "inputs": ["u", "w"], "dynamics": ["u", "w"], "xf": [2, 1]}
    assert minimize(mass(cost="u^2 + w^2 + y^2", **keys), 1).sensitivities["bound"] is None


def test_a_weight_of_zero_in_q():
    keys = {"Q": [["z", 0], [0, 0]], "parameters": {"z": 0, "start": 1}}
    slopes = min_energy(mass(x0=["start", 0], xf="free", **keys), 1).sensitivities
    assert (slopes["z"], slopes["start"]) == (None, 0)
    # Half the integral of x^2, where x = 3 s^2 - 2 s^3 and s = t / 2.
    assert min_energy(mass(**keys), 5).sensitivities["z"] == pytest.approx(13 / 35)


def test_a_count_of_periods_jumps_at_a_tie():
    assert min_time(mass(period=0.1), 1).sensitivities["bound"] is None
    assert min_time(mass(period=0.1), 1.05).sensitivities["bound"] == 0


def test_the_least_miss_is_held_where_it_rests():
    solution = closest(Problem(num=[1], den=[1, 2, 1], x0=0, xf="rest", yf=2, horizon=3), 1)
    assert solution.steady_input == pytest.approx([2 - solution.value])  # the gain at rest is 1
    assert not any("stay" in note for note in solution.notes)


@pytest.mark.parametrize("key", ["Q", "R"])
def test_a_zero_on_the_diagonal_needs_a_zero_row(key):
    with pytest.raises(InvalidProblem, match="semidefinite"):
        mass(inputs=["u", "w"], dynamics=["v + w", "u"], **{key: [[1, 1e-7], [1e-7, 0]]})


@pytest.mark.parametrize("cost", ["abs(max(x, 0))", "2*abs(x) - abs(x)"])
def test_a_convex_cost_is_not_said_to_be_otherwise(cost):
    with pytest.raises(InvalidProblem, match="not convex as it is written"):
        mass(cost=cost)
