"""Moves that end at rest, and the notes on what happens after one."""

import math
import pickle
from fractions import Fraction

import control
import numpy as np
import pytest
from scipy import signal
from scipy.linalg import expm

from bangbang import InvalidProblem, Problem, critical, min_energy, min_fuel, min_time, solve, sweep, verify
from known import assert_encloses, chain_bound

MASS = Problem(num=1, den=[1, 0, 0], yf=1, horizon=1)
LAGS = Problem(num=1, den=[1, 3, 2], yf=1, xf="rest", horizon=1)


def test_flying_through_the_target_is_noted():
    through, stopped = critical(MASS), critical(MASS.replace(xf="rest"))
    assert (through.value, stopped.value) == pytest.approx((2, 4))
    assert through.steady_input is None
    assert any("still moving at the end, at a rate of 2," in note and 'xf = "rest"' in note for note in through.notes)
    assert (stopped.notes, stopped.steady_input.tolist()) == ((), [0])


def test_an_output_that_can_be_held_is_not_noted():
    assert critical(Problem(num=1, den=[1, 1], yf=1, horizon=1)).notes == ()
    assert "still moving" in critical(Problem(num=[1, 5], den=[1, 3, 2], yf=1, horizon=1)).notes[0]


@pytest.mark.parametrize("n", [3, 6, 10])
def test_chains_of_integrators(n):
    assert_encloses(critical(MASS.replace(den=[1] + [0] * n, xf="rest")), chain_bound(n))


@pytest.mark.parametrize("call", [min_energy, min_fuel, min_time, solve])
def test_rest_is_the_equilibrium_in_every_question(call):
    explicit = Problem([[0, 1], [-2, -3]], [0, 1], x0=0, xf=[1, 0], horizon=1)
    found = call(LAGS, 9)
    assert found.value == pytest.approx(call(explicit, 9).value, rel=1e-9)
    assert found.steady_input == pytest.approx([2], rel=1e-12)
    verify(found.to_dict())


@pytest.mark.parametrize("seed", range(12))
def test_the_plant_stays_put_under_the_steady_input(seed):
    random = np.random.default_rng(seed)
    n, m = 4, 1 + seed % 3
    A, B, drift = random.normal(size=(n, n)), random.integers(-1, 2, (n, m)) + np.eye(n, m), random.normal(size=n)
    found = critical(Problem(A, B, drift=drift, x0=random.normal(size=n), xf="rest", horizon=2))
    after = np.block([[A, (B @ found.steady_input + drift)[:, None]], [np.zeros(n + 1)]])
    assert expm(after) @ [*found.x(2), 1] == pytest.approx([*found.x(2), 1], abs=1e-8)


def test_irrational_entries_are_eliminated_exactly():
    problem = Problem(dynamics=["sqrt(2)*u - x1", "pi*u - 2*x2"], x0=0, xf="rest", C=[1, 0], yf=1, horizon=1)
    explicit = problem.replace(xf=[1, "pi/(2*sqrt(2))"], C=None, yf=None)
    assert abs(critical(problem, digits=90).value - critical(explicit, digits=90).value) < 1e-88


def test_only_the_outputs_of_a_transfer_function_must_rest():
    """The second lag is hidden by a zero, and two integrators may drift against each other."""
    hidden = Problem(num=[1, 2], den=[1, 3, 2], yf=1, xf="rest", horizon=1)
    assert_encloses(critical(hidden), 1 / (1 - math.exp(-1)))
    opposed = Problem(num=[[[1], [-1]]], den=[1, 0, 0], yf=1, xf="rest", horizon=1, lower=0)
    assert_encloses(critical(opposed), 4)


def test_a_steady_input_beyond_the_bound_is_noted():
    cooling = Problem(dynamics=["P - T"], states="T", inputs="P [kW]", x0=3, C=1, yf=1, xf="rest", horizon=1)
    assert "P must be held at 1 kW, which is beyond its limits" in critical(cooling).notes[0]
    assert not any("held" in note for note in solve(cooling, 1).notes)
    short = solve(LAGS, 1)
    assert not short.feasible
    assert short.steady_input == pytest.approx([2], rel=1e-12)
    assert any("held at 2" in note for note in short.notes)


def test_of_many_steady_inputs_one_within_the_limits_is_chosen():
    problem = Problem(dynamics=["u1 - u2 - x"], x0=0, C=1, yf=1, xf="rest", horizon=1, lower=0, upper=1)
    found = min_energy(problem, 2)
    assert found.steady_input @ [1, -1] == pytest.approx(1)
    assert found.steady_input.min() >= 0
    assert not any("held" in note for note in found.notes)


def test_a_plant_that_depends_on_time_rests_at_its_last_instant():
    problem = Problem(dynamics=["x2 - t", "u"], x0=0, xf="rest", horizon=2)
    assert_encloses(critical(problem.replace(horizon=3)), 1)
    assert sweep(problem.replace(dynamics=["x2 - t^2", "u"]), "horizon", [1, 3]).values == pytest.approx([1, 3])
    with pytest.raises(InvalidProblem, match="give the final state"):
        min_time(problem, 1)


def test_a_plant_at_rest_already_takes_no_time():
    found = pickle.loads(pickle.dumps(min_time(Problem(dynamics=["u - x"], x0=0.5, xf="rest"), 1)))
    assert (found.value, found.steady_input.tolist()) == (0, [0.5])


@pytest.mark.parametrize("seed", range(6))
def test_a_conserved_volume_in_doubles_adds_no_condition(seed):
    k, a, b = (np.random.default_rng(seed).integers(11, 99, 3) / 10).tolist()
    keys = {"x0": 1, "C": [1, 0], "yf": 1.5, "xf": "rest", "horizon": 2}
    typed = Problem(dynamics=[f"({k}*(x2 - x1) + u)/{a}", f"({k}*(x1 - x2) - u)/{b}"], **keys)
    computed = critical(Problem([[-k / a, k / a], [k / b, -k / b]], [1 / a, -1 / b], **keys))
    assert computed.value == pytest.approx(critical(typed).value, rel=1e-10)
    assert computed.steady_input == pytest.approx([k * (0.5 + 0.5 * a / b)], rel=1e-9)


def test_inputs_that_are_dependent_but_for_rounding_hold_one_rate():
    keys = {"A": [[-1, 0], [0, -2]], "x0": 0, "C": [1, 0], "yf": 1, "xf": "rest", "horizon": 1}
    computed, typed = (critical(Problem(B=B, **keys)) for B in (np.outer([1, 3], [0.1, 0.7]), [[0.1, 0.7], [0.3, 2.1]]))
    assert computed.value == pytest.approx(typed.value, rel=1e-10)
    assert any("was left out" in note for note in computed.notes)
    assert typed.notes == ()


def test_a_function_that_ends_at_zero_holds_nothing():
    keys = {"A": -1, "x0": 1, "xf": "rest", "horizon": 1}
    function, formula = (critical(Problem(B=B, **keys)) for B in (lambda t: math.sin(math.pi * t), "sin(pi*t)"))
    assert function.value == pytest.approx(formula.value, rel=1e-9)
    assert function.value > 0.5


def test_an_answer_that_hangs_on_rounding_says_so():
    def masses(number):
        a, b, k = map(number, ("1.3", "0.7", "11"))
        A = [[0, 0, 1, 0], [0, 0, 0, 1], [-k / a, k / a, 0, 0], [k / b, -k / b, 0, 0]]
        return critical(Problem(A, [0, 0, -1 / a, 1 / b], x0=0, C=[-1, 1, 0, 0], yf=1, xf="rest", horizon=2))

    computed, exact = masses(float), masses(Fraction)
    assert computed.value > 1.01 * exact.value
    assert any("last digits. If" in note for note in computed.notes)
    assert not any("last digits. If" in note for note in exact.notes)


def test_opposed_inputs_do_not_fight_at_rest():
    room = Problem(dynamics=["(u1 - u2 - 20*x)/5000"], x0=0, C=1, yf=5, xf="rest", horizon=600, lower=0, upper=2000)
    assert min_energy(room, 1).steady_input == pytest.approx([100, 0])


@pytest.mark.parametrize(
    "keys",
    [
        {"dynamics": ["u + 1"], "C": 1, "yf": 5, "lower": 0},
        {"num": 1, "den": [1, -1], "yf": 10, "horizon": 3},
        {"dynamics": ["x2 + 1e-6*u2", "u1"], "C": [1, 0], "yf": 1},
        {"dynamics": ["x2", "u"], "C": [1, 0], "yf": 1, "xf": "free"},
    ],
)
def test_an_output_that_the_limits_cannot_hold_is_noted(keys):
    assert any("The output y" in note for note in critical(Problem(**{"x0": 0, "horizon": 1} | keys)).notes)


@pytest.mark.parametrize(
    ("system", "minimal"),
    [
        (signal.ZerosPolesGain([-0.3], [-1.1, -0.3, -0.7], 1), control.tf(1, [1, 1.8, 0.77])),
        (
            control.tf([1, 0.1], [1, 1]) * control.tf(1, [1, 0.1]) * control.tf(1, [1, 0.7]),
            control.tf(1, [1, 1.7, 0.7]),
        ),
        ((loop := control.tf(2.1, [0.3, 1.1, 0.7])) / (1 + loop), control.tf(2.1, [0.3, 1.1, 2.8])),
    ],
)
def test_a_pole_that_cancels_but_for_rounding_need_not_rest(system, minimal):
    found, wanted = (critical(Problem(one, yf=1, xf="rest", horizon=2)) for one in (system, minimal))
    assert found.value == pytest.approx(wanted.value, rel=1e-9)
    assert found.steady_input == pytest.approx(wanted.steady_input, rel=1e-9)


def test_a_stiff_transfer_function_in_doubles_keeps_every_condition():
    system = signal.ZerosPolesGain([-math.pi, -50], [-1 / 3, -1, -1e3 / 7, -1e6 / 7, -1e7 / 3], 1e10)
    problem = Problem(system, yf=1, xf="rest", horizon=2)
    found = critical(problem)
    assert (len(found.miss), len(found.switch_times[0]) >= 2) == (5, True)
    assert not any("left out" in note for note in found.notes)


def test_a_volume_that_three_tanks_conserve_and_a_sweep_that_says_so():
    areas, pipes = np.array([2.1, 1.2, 0.6]), np.array([[-11, 11, 0], [11, -94, 83], [0, 83, -83]])
    keys = {"x0": 1, "C": [1, 0, 0], "yf": 1.2, "xf": "rest", "horizon": 3}
    exact = np.array([Fraction(str(area)) for area in areas])
    typed = Problem(pipes / exact[:, None] / 100, [1, 0, -1] / exact, **keys)
    study = sweep(Problem(pipes / areas[:, None] / 100, [1, 0, -1] / areas, **keys), "horizon", [3])
    assert study.values == pytest.approx([critical(typed).value], rel=1e-9)
    assert "was left out" in str(study)


def test_matrices_typed_to_six_digits_may_hang_on_the_last():
    A = [[0, 1, 0, 0], [-8.53846, -0.284615, 8.53846, 0.284615], [0, 0, 0, 1], [4.11111, 0.137037, -4.11111, -0.137037]]
    found = critical(Problem(A, [0, 0.769231, 0, -0.37037], x0=0, xf=[0.675, 0, -0.325, 0], horizon=1))
    assert any("last digits. If" in note for note in found.notes)


def test_a_missed_rate_is_wanted_at_zero():
    report = str(solve(Problem(dynamics=["x2 - 5", "u"], x0=0, xf="rest", horizon=1), 1))
    assert next(line.split()[-3:] for line in report.splitlines() if "rate of x1" in line) == ["0", "-4", "-4"]


@pytest.mark.parametrize("e", [1e-4, 1e-6])
def test_the_steady_input_holds_whatever_the_inputs_units(e):
    A, B, drift = [[-2, -1, 1], [0, -2, -1], [1, -1, -2]], [[e, 0, 0], [2 * e, 1 / e, 2], [-e, 0, 0]], [0, 0, -0.3]
    ends = {"C": [1, 0, 1], "yf": 1, "x0": [1, None, None], "xf": "rest", "horizon": 2}
    problem = Problem(A, B, drift=drift, lower=[0, -1, 0], upper=[1, 1, 0], **ends)
    found = critical(problem)
    assert problem.A @ found.x(2) + problem.B @ found.steady_input + drift == pytest.approx([0, 0, 0], abs=1e-7)


def test_a_dead_time_does_not_hide_an_output_that_moves_on():
    lags = Problem(dynamics=["u*(t >= 0.2) - x1 + x2", "x1 - 2*x2"], x0=0, C=[1, 0], yf=1, horizon=1)
    assert "still moving" in critical(lags).notes[0]
