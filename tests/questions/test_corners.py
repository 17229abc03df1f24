"""Costs at the smallest bound, values near zero, and t in a target."""

import pytest

from bangbang import NotCertified, Problem, closest, critical, min_energy, min_time, minimize, verify
from known import assert_encloses

POINT = Problem(dynamics=["u"], states=["x"], x0=0, xf="free", horizon=1)
CART = Problem(dynamics=["v", "u"], states=["x", "v"], x0=0, xf="free", horizon=2)
PAIR = Problem(dynamics=["1e7*p", "q"], states=["a", "b"], inputs=["p", "q"], x0=0, xf="free", horizon=1)


def true_or_refused(solve, truth):
    try:
        solution = solve()
    except NotCertified as refusal:
        low, high = refusal.enclosure
    else:
        low, high = verify(solution.to_dict())
        assert solution.value == pytest.approx(truth, rel=1e-4, abs=0)
    assert low - 1e-14 * truth <= truth <= high + 1e-14 * truth


@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (POINT.replace(x0=1, xf=2, cost="(x - 1)^2"), 1 / 3),
        (POINT.replace(x0=300, xf=360, horizon=60, cost="(x - 300)^2"), 72_000),
        (CART.replace(x0=[1, 0], xf=[2, 0], cost="(x - 1)^2"), 23 / 30),
    ],
)
def test_the_only_control_is_priced_from_its_own_start(problem, truth):
    solution = minimize(problem, 1)
    assert_encloses(solution, truth, 1e-4)
    assert solution.x(0) == pytest.approx(problem.x0)
    verify(solution.to_dict())


def test_the_only_control_is_not_priced_on_a_mesh_that_misses_a_jump():
    true_or_refused(lambda: minimize(POINT.replace(xf=1, cost="(t < 0.3)*x^2"), 1), 0.009)


def test_a_small_term_does_not_vanish_beside_a_large_one():
    true_or_refused(lambda: minimize(PAIR.replace(final_cost="(a - 5e6)^2 + (b - 2)^2"), 1), 1)
    true_or_refused(lambda: closest(PAIR.replace(dynamics=["1e6*p", "1e-9*q"], xf=[5e5, 2e-9]), 1), 1e-9)


def test_a_reference_that_moves_is_followed_far_from_the_origin():
    assert_encloses(minimize(POINT.replace(x0=7e6, cost="(x - 7e6 - 0.2*t)^2"), 0.1), 1 / 300, 1e-6)


@pytest.mark.parametrize("cost", ["(x - 0.5)^2", "abs(x - 0.5)", "norm(x - 0.5, v)", "(x - 0.5)^2 + 3*v^2"])
def test_a_final_cost_that_can_be_closed_is_zero(cost):
    solution = minimize(CART.replace(final_cost=cost), 1)
    assert solution.value == 0
    assert solution.x(2)[0] == pytest.approx(0.5, abs=1e-8)
    verify(solution.to_dict())


def test_t_in_a_target_is_the_exact_final_time():
    assert_encloses(critical(POINT.replace(horizon=0.3, target=["x >= floor(t/0.1)"])), 10)
    assert_encloses(critical(POINT.replace(horizon=[1.7e9, 1700000000.1], target=["x >= t - 1700000000"])), 1)


def test_a_start_and_an_end_that_are_both_free():
    """The best line through a parabola, as the control is all but unaffordable."""
    fit = CART.replace(x0="free", cost="(x - t^2)^2 + 1e6*u^2")
    assert minimize(fit).value == pytest.approx(8 / 45, rel=1e-6)


@pytest.mark.parametrize("text", ["abs(x - 1) <= slack", "1 <= x <= 1 + slack", "norm(x - 1, v) <= slack"])
def test_a_tolerance_of_zero_is_the_exact_target(text):
    end = "free" if "v" in text else ["free", 0]
    solution = critical(CART.replace(horizon=1, xf=end, target=[text], parameters={"slack": 0}))
    assert_encloses(solution, 4)
    assert solution.sensitivities[text] is None
    assert solution.sensitivities["slack"] is None
    verify(solution.to_dict())


@pytest.mark.parametrize("text", ["x >= 0", "abs(x - 1) <= 1", "norm(x - 3, v - 4) <= 5"])
def test_a_start_on_the_edge_of_the_target_takes_no_time(text):
    solution = min_time(CART.replace(target=[text]), 1)
    assert solution.value == 0 == verify(solution.to_dict())[1]


def test_a_start_just_outside_the_target_takes_some():
    true_or_refused(lambda: min_time(CART.replace(target=["x >= 2e-20"]), 1), 2e-10)


def test_a_tie_with_a_half_space():
    assert_encloses(min_energy(CART.replace(horizon=1, xf=["free", 0], target=["x >= 1"]), 4), 8, 1e-4)
    assert closest(CART.replace(horizon=1, xf=[1, 0]), 4).value == 0


def test_closest_keeps_a_tolerance_of_zero():
    """Braking for the last s leaves x = 1 - s^2/2 and v = 1 - s."""
    move = CART.replace(xf=["free", 0], target=["abs(x - 0.9) <= slack"], parameters={"slack": 0})
    assert_encloses(closest(move, 0.5), 1 - 0.2**0.5)


def test_a_pulse_too_short_for_the_first_meshes_is_still_exact():
    """The current must be built up at both ends, which takes a two-thousandth of the move."""
    motor = Problem(dynamics=["x2", "100*x3 - 0.2*x2", "200*(u - x3 - 0.05*x2)"], x0=0, xf=[5, 0, 0], horizon=0.5)
    solution = minimize(motor.replace(cost="x3^2"), 24)
    assert [arc.kind for arc in solution.arcs[0]] == ["upper", "singular", "upper"]
    assert not any("mesh" in note for note in solution.notes)
    assert solution.value == pytest.approx(12 * 5**2 / 0.5**3 / 100**2, rel=3e-3)


@pytest.mark.parametrize("margin", [1e-10, 1e-8, 1e-3])
def test_a_slope_with_next_to_no_margin_is_right_or_not_given(margin):
    """The cart cruises at v, and the cost is `v^2 (2 - 4 v / (3 b))`."""

    def cost(b):
        return (v := b - (b * b - b) ** 0.5) ** 2 * (2 - 4 * v / (3 * b))

    slope = minimize(CART.replace(xf=[1, 0], cost="v^2"), 1 + margin).sensitivities["bound"]
    truth = (cost(1 + 1.1 * margin) - cost(1 + 0.9 * margin)) / (0.2 * margin)
    assert (slope is None and margin < 1e-6) or slope == pytest.approx(truth, rel=0.06 if margin < 1e-6 else 1e-3)


def test_a_state_that_never_moves_is_exactly_zero():
    solution = min_energy(CART.replace(x0=[1, 0], Q=[1, 1], lower=0), 1)
    assert_encloses(solution, 1)
    assert solution.peaks["v"] == (0, 0)
    verify(solution.to_dict())
