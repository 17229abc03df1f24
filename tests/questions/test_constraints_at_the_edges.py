"""Constraints on moves that are badly scaled, that start on a limit, or that leave no room."""

import math
import re
from contextlib import suppress
from dataclasses import replace

import pytest

import against_ruckig
import bangbang
from bangbang import (
    Infeasible,
    InvalidProblem,
    NotCertified,
    Problem,
    Solution,
    Unreachable,
    critical,
    min_energy,
    min_time,
)
from bangbang._check.constrained.slack import keeps
from bangbang._numerics.process.work import OutOfReach
from known import assert_encloses

CART = Problem(dynamics=["v", "u"], states=["x", "v"], x0=0, xf=[1, 0], horizon=1)


@pytest.mark.parametrize("wall", ["100.125", "1000000.125"])
def test_a_bounce_far_from_the_origin(wall):
    start = math.floor(float(wall))
    bounce = CART.replace(x0=[start, 1], xf=[start, -1], constraints=[f"x <= {wall}"])
    assert_encloses(least := min_energy(bounce), 32 / 9)  # Bryson and Denham's 4 / (9 l)
    assert least.x(0.5)[0] == pytest.approx(float(wall), rel=1e-15, abs=1e-11)
    assert_encloses(critical(bounce), 4)
    assert bangbang.verify(least.to_dict()) == pytest.approx([32 / 9] * 2, rel=1e-10)


def test_an_oven_in_kelvin_is_the_oven_in_degrees():
    def oven(zero):
        dynamics = [f"wall - air + ({zero} - air)/8", "air - wall + u"]
        keys = {"states": ["air", "wall"], "x0": zero, "xf": [zero + 1, zero + 1.125], "horizon": 2}
        return critical(Problem(dynamics=dynamics, constraints=[f"wall <= {zero} + 1.3"], **keys))

    degrees, kelvin = oven(0), oven(293)
    assert any(arc.kind == "holding" for arc in kelvin.arcs[0])
    assert kelvin.value == pytest.approx(degrees.value, rel=1e-10)


def test_a_long_cruise_of_a_quick_motor():
    motor = Problem(A=[[0, 1], [0, -100]], B=[0, 100], x0=0, xf=[100, 0], constraints=["x2 <= 0.5"])
    up, down = math.log(2) / 100, math.log(1.5) / 100
    assert_encloses(min_time(motor, 1), up + down + 2 * (100 - up + down))


@pytest.mark.parametrize("seed", [0, 16, 44, 58, 60, 74, 85, 87, 456, 658, 1080])
def test_moves_with_an_end_on_a_limit_or_a_brief_arc(seed):
    ours, theirs, is_from_a_mesh, _ = against_ruckig.durations(seed, limits=True)
    assert ours == pytest.approx(theirs, rel=1e-9)
    assert not is_from_a_mesh


def test_a_coefficient_that_vanishes_at_an_end_hides_no_breach():
    """The constraint is v <= 10 (1 - t)^2, which the free answer 6 t (1 - t) passes."""
    plain = min_energy(CART.replace(constraints=["v <= 10*(1 - t)^2"]))
    try:
        low, high = min_energy(CART.replace(constraints=["(1 - t)*v <= 10*(1 - t)^3"])).enclosure
    except NotCertified as refusal:
        low, high = refusal.enclosure
    assert low <= plain.enclosure[1]
    assert high >= plain.enclosure[0]


def test_a_limit_for_one_instant_is_refused():
    for limit in ("0.1 if t >= 1 else 2", "0.1 if 0.5 <= t <= 0.5 else 2"):
        with pytest.raises(InvalidProblem, match="only at the instant"):
            min_energy(CART.replace(xf=[1, "free"], constraints=[f"x <= ({limit})"]))


def test_answers_of_zero():
    assert min_time(CART.replace(x0=[0, 1], xf=[0, 1], constraints=["x <= 0"]), 1).value == 0
    assert critical(CART.replace(x0=[0, 1], xf=[1, 1], constraints=["abs(rate(u)) <= 1"])).value == 0
    with suppress(Infeasible, NotCertified):
        assert min_time(CART.replace(xf=0, constraints=["v + u <= -5"]), 1).value > 0


def test_a_limit_on_one_side_gets_a_sharp_verdict():
    with pytest.raises(Unreachable, match=r"by at least 0\.35, so that v may reach 1;.* at most 0\.65 in this time"):
        critical(CART.replace(constraints=["v <= 0.65"]))


def test_the_advised_bound_can_be_typed_back_in():
    capped = CART.replace(constraints=["v <= 1.5"])
    for kind, bound in ((Infeasible, 4), (NotCertified, 4.5)):
        with pytest.raises(kind) as refusal:
            min_energy(capped, bound)
        advised = float(re.search(r"bound of at least ([\d.]*\d)", str(refusal.value))[1])
        assert 4.5 < advised < 4.501
    assert 6.7 < min_energy(capped, advised).value < 6.75  # which the trapezoid itself costs


def test_a_large_plant_is_answered_if_nothing_binds():
    A = [[-(i + 1.0) * (i == j) for j in range(70)] for i in range(70)]
    keys = {"A": A, "B": [1] * 70, "x0": 0, "C": [[1] + [0] * 69], "yf": 1, "horizon": 1}
    assert_encloses(critical(Problem(**keys, constraints=["x1 <= 100"])), 1 / (1 - math.exp(-1)))


def test_a_quick_actuator_costs_little():
    """Each short arc takes ln 2 lags from the trapezoid, whose bound rises by 13.5 for each unit of time lost."""
    lagged = Problem(A=[[0, 1, 0], [0, 0, 1], [0, 0, -1e4]], B=[0, 0, 1e4], x0=0, xf=[1, 0, 0], horizon=1)
    least = critical(lagged.replace(constraints=["x2 <= 1.5"]))
    assert [arc.kind for arc in least.arcs[0]] == ["upper", "lower", "holding", "lower", "upper"]
    assert (least.value - 4.5) / 13.5 == pytest.approx(2e-4 * math.log(2), rel=1e-3)


def test_a_limit_that_many_multipliers_fit():
    """It is held for most of the move, and the free end leaves it only just before tf."""
    least = min_energy(CART.replace(xf=[1, "free"], constraints=["v <= 0.8 + t/2"]), 7)
    assert [arc.kind for arc in least.arcs[0]] == ["upper", "free", "holding", "free"]
    assert least.x(1.0)[0] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("push", ["u", "u + (0 if t < 2 else 1)*t"])
@pytest.mark.parametrize("rate", [1e5, 1e8])
def test_a_brief_spike_after_a_switch_is_seen(push, rate):
    """A step of 8 in u makes c = 4 (L t)^2 exp(-L t), whose peak is 16 / e^2."""
    keys = {"states": ["x", "v", "a", "b", "c"], "inputs": ["u"], "parameters": {"L": rate}, "horizon": 1}
    dynamics = ["v", push, "L*(u - a)", "L*(u - a - b)", "L*(b - c)"]
    plant = Problem(dynamics=dynamics, x0=0, xf=[1, 0, "free", "free", "free"], **keys)
    free, peak = critical(plant), 16 / math.e**2
    for share in (0.999, 1.001):
        limited = plant.replace(constraints=[f"c >= -{share * peak}"])
        assert keeps(limited, free._record, free._curves) == (share > 1)
    (side,) = critical(plant.replace(constraints=["c + x >= -3"]))._curves.binding.sides
    assert side.peak == pytest.approx(0.5 - peak, rel=1e-4)


def test_a_spike_within_the_rounding_of_the_clock_is_not_taken_to_be_absent():
    plant = Problem([[0, 0], [0, -1e9]], [1, 1e9], x0=0, xf=[1, "free"], horizon=[1e9, 1e9 + 1])
    free = critical(plant)
    with pytest.raises(OutOfReach, match="rounding of t"):
        keeps(plant.replace(constraints=["x2 <= 2"]), free._record, free._curves)


def test_a_held_control_is_not_said_to_keep_a_limit_that_a_brief_spike_passes():
    """The same spike, from a step at a sample."""
    dynamics = ["v", "u", "1e6*(u - a)", "1e6*(u - a - b)", "1e6*(b - c)"]
    plant = Problem(dynamics=dynamics, states=["x", "v", "a", "b", "c"], x0=0, xf=[1, 0, None, None, None], horizon=1)
    free = critical(plant)
    limited = Solution(replace(free._record, problem=plant.replace(constraints=["c >= -1"])))
    assert limited.sampled(0.1).excess["c >= -1"] == pytest.approx(16 / math.e**2 - 1, rel=0.01)


@pytest.mark.parametrize("bound", [500, 520])
def test_a_refusal_gives_the_true_reach_and_not_that_of_a_tangent(bound):
    """A trapezoid gets as far as v T - m v^2 / F. With 500 N the move is just feasible without the limit."""
    cart = Problem(states=["x", "v"], dynamics=["v", "u/450"], x0=0, xf=[2.5, 0], horizon=3, constraints=["v <= 1.25"])
    with pytest.raises(Infeasible, match="final x of at most") as refusal:
        min_energy(cart, bound)
    said = float(str(refusal.value).partition("final x of at most")[2].split()[0])
    assert 0 <= said - (1.25 * 3 - 450 * 1.25**2 / bound) + 1e-7 < 2e-4


def test_a_refusal_gives_the_miss_of_an_equation_and_not_its_moved_constant():
    with pytest.raises(Unreachable, match=r"misses target '\(x - 1\)/2 == 0' by at least 0\.(175|1749) "):
        critical(CART.replace(xf=None, target=["(x - 1)/2 == 0", "v == 0"], constraints=["v <= 0.65"]))


def test_a_refusal_names_no_one_limit_where_both_ends_of_a_chain_must_give():
    """Pushes of a and -b go as far as a b / (2 (a + b)), which is 1 for a = 4.1025 and b = 3.9025."""
    with pytest.raises(Unreachable, match=r"loosened by at least 0\.902\d on each side"):
        min_energy(CART.replace(constraints=["-3 <= u <= 3.2"]))
