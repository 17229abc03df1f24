"""Least energy and least fuel against closed forms and general solvers on a grid."""

import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import known
from bangbang import (
    Infeasible,
    InvalidProblem,
    NotCertified,
    Problem,
    critical,
    load_solution,
    min_energy,
    min_fuel,
    solve,
    verify,
)
from known import DOUBLE_INTEGRATOR, MACHINE_TOOL, OSCILLATOR, assert_encloses, axes

TWO_INPUTS = Problem(
    [[0, 1, 0], [-4, 0, 1], [1, 0, 0.5]], [[0, 0], [1, 0.5], [0, 1]], x0=[1, 0, 0], xf=[0, 0, 0.5], horizon=3
)


def test_the_double_integrator_has_the_papers_form_with_two_junctions():
    # u ramps from -a to a over 2 h about the time c. Matching the ends gives c = 0.7 and h^2 = 0.03.
    solution, half = min_energy(DOUBLE_INTEGRATOR, 2.5), math.sqrt(0.03)
    assert_allclose(solution.switch_times[0], [0.7 - half, 0.7 + half], rtol=1e-13)
    assert_encloses(solution, 2.5**2 / 2 * (1 - 4 * half / 3))
    t = np.linspace(0, 1, 41)
    assert_allclose(solution.u(t)[0], np.clip(2.5 * (t - 0.7) / half, -2.5, 2.5), atol=1e-12)
    assert_allclose(solution.miss, 0, atol=1e-13)


@pytest.mark.parametrize("bound", [4, 4.001, 1e9, None])
def test_from_a_bound_of_4_it_is_unconstrained(bound):
    solution = min_energy(DOUBLE_INTEGRATOR, bound)
    assert_encloses(solution, 2)
    assert not len(solution.switch_times[0])
    assert_allclose(solution.u([0, 1]), [[-4, 2]], rtol=1e-13)


def test_with_no_bound_it_is_the_gramians_control():
    A, B, x0, R = OSCILLATOR.A, OSCILLATOR.B, OSCILLATOR.x0, 3
    stationary, flow = linalg.solve_continuous_lyapunov(A, -B @ B.T / R), linalg.expm(A)
    truth = flow @ x0 @ np.linalg.solve(stationary - flow @ stationary @ flow.T, flow @ x0) / 2
    assert min_energy(OSCILLATOR.replace(R=R)).value == pytest.approx(truth, rel=1e-12)


@pytest.mark.parametrize("margin", [1e-2, 1e-6, 1e-9, 1e-12, 1e-15, 0])
def test_the_costs_stay_accurate_as_the_bound_falls_to_the_critical_one(margin):
    # Rest to rest needs 4. Energy's ramp and fuel's pause each last in proportion to sqrt(1 - 4 / a).
    a = 4 * (1 + margin)
    root = math.sqrt((a - 4) / a)
    for call, truth in [(min_energy, a * a / 2 * (1 - 2 * root / math.sqrt(3))), (min_fuel, a * (1 - root))]:
        solution = call(axes(1), a)
        assert_encloses(solution, truth, max(1e-10, 1e-12 / math.sqrt(max(margin, 1e-14))))
        is_wide = solution.enclosure[1] - solution.enclosure[0] > 1e-10 * truth
        assert is_wide == any("uncertain" in note for note in solution.notes)
        assert_allclose(solution.miss, 0, atol=1e-11)


def test_at_the_critical_bound_an_axis_with_slack_still_saves_energy():
    solution = min_energy(axes(1, 0.1), critical(axes(1, 0.1)).value)
    assert solution.value == pytest.approx(8 + 6 * 0.1**2, rel=1e-6)


@pytest.mark.parametrize("call", [min_energy, min_fuel])
def test_too_small_a_bound_carries_the_one_that_would_do(call):
    with pytest.raises(Infeasible, match=r"at least 2\.41421357") as caught:
        call(DOUBLE_INTEGRATOR, 2.41)
    assert caught.value.critical_bound == pytest.approx(1 + math.sqrt(2), rel=1e-12)


def test_solve_gives_the_least_energy_or_the_best_approximation():
    enough, short = solve(DOUBLE_INTEGRATOR, 5), solve(DOUBLE_INTEGRATOR, 2)
    assert (enough.feasible, enough.question, short.feasible, short.question) == (
        True,
        "min_energy",
        False,
        "best_approximation",
    )
    assert enough.value == pytest.approx(2)
    assert [enough.critical_bound, short.critical_bound] == pytest.approx([1 + math.sqrt(2)] * 2)


def on_a_grid(problem, bound, steps=240):
    """The states at the steps' middles and the end, as affine maps of held controls, and the controls' limits."""
    (n, m), (t0, tf) = (len(problem.states), len(problem.inputs)), problem.horizon
    h = (tf - t0) / steps

    def at(data, t, default):
        return default if data is None else data(t) if callable(data) else data

    x, middles, limits = np.column_stack([np.zeros((n, m * steps)), problem.x0]), [], []
    for j, t in enumerate(t0 + h * (np.arange(steps) + 0.5)):
        whole = np.zeros((n + m + 1,) * 2)
        whole[:n] = np.column_stack([at(problem.A, t, 0), at(problem.B, t, 0), at(problem.drift, t, np.zeros(n))])
        half = linalg.expm(whole * h / 2)[:n]
        push = np.zeros_like(x)
        push[:, m * j : m * j + m], push[:, -1] = half[:, n:-1], half[:, -1]
        middles.append(half[:, :n] @ x + push)
        x = half[:, :n] @ middles[-1] + push
        limits.append([at(problem.lower, t, -np.ones(m)), at(problem.upper, t, np.ones(m))])
    return h, np.array(middles), x, bound * np.transpose(limits, (1, 0, 2)).reshape(2, -1)


GENERAL = {
    "weights": (TWO_INPUTS.replace(R=[1, 5]), 0.9),
    "lopsided": (TWO_INPUTS.replace(lower=[-0.3, -2], upper=[2, 1], drift=[0, 0.3, 0]), 1.2),
    "varying": (TWO_INPUTS.replace(B=[[0, 0], ["1 + t/3", 0.5], [0, "if(t < 2, 1, 0.2)"]], upper="1 + sin(t)/2"), 0.55),
    "limit through zero": (TWO_INPUTS.replace(lower=[-2, "t - 2.5"], upper=2), 1),
    "state cost": (TWO_INPUTS.replace(Q=[3, 0, 1]), 0.9),
    "coupled weights": (TWO_INPUTS.replace(R=[[2, 1.2], [1.2, 1]]), 0.9),
    "everything": (TWO_INPUTS.replace(Q=10, R=[[2, -1], [-1, 1]], drift=[0, "cos(t)/3", 0], upper="1 + t/3"), 1.3),
}


@pytest.mark.parametrize("name", GENERAL)
def test_least_energy_agrees_with_a_grid(name):
    problem, bound = GENERAL[name]
    h, middles, end, limits = on_a_grid(problem, bound, 120)
    Q, R = np.zeros((3, 3)) if problem.Q is None else problem.Q, np.eye(2) if problem.R is None else problem.R
    rows = [linalg.sqrtm(Q + 1e-30 * np.eye(3)).real @ middle * h**0.5 for middle in middles]
    rows += [np.kron(np.eye(120), np.linalg.cholesky(R).T * h**0.5) @ np.eye(240, 241)]
    rows = np.vstack([*rows, 1e4 * (end - np.outer(problem.xf, np.eye(241)[-1]))])
    fit = optimize.lsq_linear(rows[:, :-1], -rows[:, -1], limits, method="bvls")
    solution = min_energy(problem, bound)
    assert sum(map(len, solution.switch_times))
    assert solution.value == pytest.approx(fit.cost, rel=2e-3)
    assert solution.enclosure[1] - solution.enclosure[0] <= 1e-10 * solution.value
    assert_allclose(solution.u(h * (np.arange(120) + 0.5)).T.ravel(), fit.x, atol=0.06)
    assert_allclose(solution.miss, 0, atol=1e-10)


@pytest.mark.parametrize("name", ["weights", "lopsided", "varying", "limit through zero"])
def test_least_fuel_agrees_with_a_grid(name):
    problem, bound = GENERAL[name]
    h, _, end, (lower, upper) = on_a_grid(problem, bound)
    parts = np.column_stack([np.append(lower, -upper).clip(0), np.append(upper, -lower).clip(0)])
    rows = np.hstack([end[:, :-1], -end[:, :-1]])
    least = optimize.linprog(np.full(len(parts), h), A_eq=rows, b_eq=problem.xf - end[:, -1], bounds=parts).fun
    solution = min_fuel(problem, bound)
    assert solution.value == pytest.approx(least, rel=1e-3)
    assert solution.enclosure[1] - solution.enclosure[0] <= 1e-10 * solution.value
    assert_allclose(solution.miss, 0, atol=1e-11)


@pytest.mark.parametrize(("pole", "horizon"), [(-1, 2), (3, 30)])
def test_a_state_cost_with_a_free_end_gives_riccatis_answer(pole, horizon):
    rate = math.hypot(pole, 2)
    truth = 4 * math.tanh(rate * horizon) / (rate - pole * math.tanh(rate * horizon)) / 2
    solution = min_energy(Problem(pole, 1, x0=1, xf="free", horizon=horizon, Q=4))
    assert_encloses(solution, truth)
    assert solution.costate(0)[0] == pytest.approx(2 * truth)


@pytest.mark.parametrize("a", [5, 50, 5000])
def test_least_fuel_coasts_between_two_pulses(a):
    solution, burn = min_fuel(axes(1), a), (2 / a) / (1 + math.sqrt(1 - 4 / a))
    assert_encloses(solution, 2 * a * burn)
    assert_allclose(solution.switch_times[0], [burn, 1 - burn], rtol=1e-10)
    assert solution.u([burn / 2, 0.5, 1]).tolist() == [[a, 0, -a]]


@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (DOUBLE_INTEGRATOR.replace(x0=0, xf=[0.5, 1]), 1),
        (known.chain(4, xf=[1 / 24, 1 / 6, 1 / 2, 1]), 1),
        (axes(0, 0).replace(xf=[0.3, 1, -1, -1.5]), 2.5),
        (DOUBLE_INTEGRATOR.replace(x0=[100, -20], horizon=12, drift=[0, -1.62], lower=0), 20 + 12 * 1.62),
    ],
)
def test_where_many_controls_are_optimal_the_one_given_is_on_or_off(problem, truth):
    solution = min_fuel(problem, 10)
    assert_encloses(solution, truth)
    assert set(np.abs(solution.u(np.linspace(*solution.horizon, 999))).ravel()) == {0, 10}
    assert_allclose(solution.miss, 0, atol=1e-10)


@pytest.mark.parametrize("call", [min_energy, min_fuel])
@pytest.mark.parametrize("changes", [{"xf": [1, 1]}, {"xf": "free"}, {"x0": 0, "lower": 0}])
def test_a_move_that_needs_no_control_costs_nothing(call, changes):
    solution = call(DOUBLE_INTEGRATOR.replace(**changes), 1)
    assert solution.value == 0
    assert not solution.u([0, 0.5, 1]).any()


@pytest.mark.parametrize("call", [min_energy, min_fuel])
@pytest.mark.parametrize(
    "problem",
    [
        known.chain(12),
        Problem([[0, 1, 0], [0, 0, 1], [0, 0, -1e7]], [0, 0, 1e7], x0=0, xf=[1, 0, 0], horizon=1),
        Problem([[0, 1, 0], [0, 0, 0], [0, 0, 3]], [0, 1, 2], x0=[0, 0, 1], xf=[1, 0, 0], horizon=60),
        OSCILLATOR.replace(x0=[0.1, None]),
    ],
)
def test_on_hard_plants_the_value_is_the_cost_of_the_control(call, problem):
    solution = call(problem, 1.2 * critical(problem).value)
    cost = known.integral(
        solution, lambda t: solution.u(t)[0] ** 2 / 2 if call is min_energy else abs(solution.u(t)[0])
    )
    assert solution.value == pytest.approx(cost, rel=1e-8)
    size = np.abs(solution.x(np.linspace(*solution.horizon, 50))).max(axis=1)
    assert_allclose(solution.x(solution.horizon[1]) / size, problem.xf / size, atol=1e-6)


SAVED = {
    "energy": lambda: min_energy(MACHINE_TOOL, 2000),
    "unbounded": lambda: min_energy(OSCILLATOR),
    "at the critical bound": lambda: min_energy(axes(1), 4),
    "state cost": lambda: min_energy(*GENERAL["everything"]),
    "fuel": lambda: min_fuel(OSCILLATOR, 1),
    "varying fuel": lambda: min_fuel(*GENERAL["limit through zero"]),
}


@pytest.mark.parametrize("name", SAVED)
def test_saved_costs_load_and_verify_unless_changed(name, tmp_path):
    solution = SAVED[name]()
    solution.save(tmp_path / "saved.json")
    t = np.linspace(*solution.horizon, 37)
    assert_allclose(load_solution(tmp_path / "saved.json").u(t), solution.u(t), atol=1e-7 * np.abs(solution.u(t)).max())
    assert verify(tmp_path / "saved.json") == pytest.approx([solution.value] * 2, rel=1e-5)
    keys = json.loads((tmp_path / "saved.json").read_text())
    with pytest.raises(NotCertified):
        verify(keys | {"value": keys["value"] * 1.001, "enclosure": [end * 1.001 for end in keys["enclosure"]]})
    if keys["switch_times"][0]:
        keys["switch_times"][0][0] *= 1 - 1e-6
        with pytest.raises(NotCertified):
            verify(keys)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"R": -1}, "semidefinite"),
        ({"Q": [1, -1]}, "semidefinite"),
        ({"Q": [[1, 1], [0, 1]]}, "symmetric"),
        ({"Q": [1, 2, 3]}, "2 by 2 matrix, or its diagonal"),
        ({"R": "1 + t"}, "give a constant"),
    ],
)
def test_bad_weights(changes, message):
    with pytest.raises(InvalidProblem, match=message):
        DOUBLE_INTEGRATOR.replace(**changes)


def test_the_commands(run, example):
    assert "Least energy: 2.4033121635" in run("solve", example("double-integrator"), "--bound", 2.5)[1]
    assert "no bound" in run("energy", example("double-integrator"), "--plot", "a.png", "--csv", "a.csv")[1]
    assert " off\n" in run("fuel", example("double-integrator"), "--bound", 3, "--csv", "a.csv", "--dt", 0.1)[1]
    assert run("fuel", example("double-integrator"), "--bound", 2)[0] == 3


def test_a_motor_that_hardly_need_reverse_spends_what_its_travel_takes():
    """The plant fixes the integral of u at 10 (50 / 1000 + 1 / 500). Stopping its slow mode takes 1e-11 more."""
    motor = Problem([[0, 1, 0], [0, -1, 500], [0, -50, -1000]], [0, 0, 1000], x0=0, xf=[10, 0, 0], horizon=1)
    assert min_fuel(motor, 12).value == pytest.approx(0.52, rel=1e-10)


@pytest.mark.parametrize("bound", [None, math.inf])
def test_an_unconstrained_control_carries_no_warning(bound):
    solution = min_energy(DOUBLE_INTEGRATOR, bound)
    assert (solution.value, solution.notes) == (pytest.approx(2), ())


@pytest.mark.parametrize(("off", "bound"), [("4 < t < 6", 0.08), ("t < 2", 0.1)])
def test_a_state_cost_is_the_same_whether_the_gain_or_the_limits_switch_an_input_off(off, bound):
    move = DOUBLE_INTEGRATOR.replace(x0=[1, 0], horizon=10, Q=np.eye(2))
    by_gain = min_energy(move.replace(B=[0, f"0 if {off} else 1"]), bound)
    by_limits = min_energy(move.replace(lower=f"0 if {off} else -1", upper=f"0 if {off} else 1"), bound)
    assert by_gain.value == pytest.approx(by_limits.value, rel=1e-10)
    assert verify(by_gain.to_dict())[0] == pytest.approx(by_gain.value, rel=1e-10)


def test_a_control_that_cancels_the_drift_leaves_the_plant_at_rest():
    periodic = {"E0": np.eye(2), "Ef": -np.eye(2), "e": 0, "horizon": "2*pi"}
    solution = min_energy(Problem([[0, 1], [-1, 0]], [0, 1], drift=[0, "sin(t)"], **periodic), 2)
    assert_encloses(solution, math.pi / 2)
    assert_allclose(solution.x([1, 2]) - solution.x(0)[:, None], 0, atol=1e-12)


def test_a_heavy_state_cost_agrees_with_a_grid():
    heavy = DOUBLE_INTEGRATOR.replace(x0=[1, 0], horizon=3, Q=[[1e4, 0], [0, 0]], R=1e-3)
    h, middles, end, limits = on_a_grid(heavy, 1, 120)
    rows = np.vstack([100 * middles[:, 0] * h**0.5, (1e-3 * h) ** 0.5 * np.eye(120, 121), 1e6 * end])
    fit = optimize.lsq_linear(rows[:, :-1], -rows[:, -1], limits, method="bvls")
    assert min_energy(heavy, 1).value == pytest.approx(fit.cost, rel=1e-3)


@pytest.mark.parametrize("call", [min_energy, min_fuel])
def test_an_unstable_plant_at_exactly_its_critical_bound_costs_what_bang_bang_does(call):
    A = [[0, 1, 0, 0], [0, -0.18, 2.67, 0], [0, 0, 0, 1], [0, -0.45, 31.18, 0]]
    move = Problem(A, [0, 1.82, 0, 4.55], x0=[1, 1, 1, 1], xf=0, horizon=2)
    bound = critical(move).value
    solution = call(move, bound)
    assert solution.value == pytest.approx(bound**2 if call is min_energy else 2 * bound, rel=1e-5)
    low, high = verify(solution.to_dict())
    assert low <= high == pytest.approx(solution.value, rel=1e-5)
