"""The direct and the splitting methods, against programmes that keep the states, and against closed forms."""

import math
import pickle

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import linprog, lsq_linear

import known
from bangbang import (
    InvalidProblem,
    NotCertified,
    Problem,
    Unreachable,
    best_approximation,
    direct,
    douglas_rachford,
    peaceman_rachford,
)
from splitting import least_energy

MOVE = known.DOUBLE_INTEGRATOR


def one_step(problem, steps, scheme):
    (n, m), h = problem.B.shape, np.ptp(problem.horizon) / steps
    both = np.vstack([np.hstack([problem.A, problem.B]), np.zeros((m, n + m))]) * h
    step = expm(both) if scheme == "hold" else np.eye(n + m) + both
    return step[:n, :n], step[:n, n:]


def final_state(problem, u, scheme):
    (F, G), x = one_step(problem, u.shape[1], scheme), problem.x0
    for column in u.T:
        x = F @ x + G @ column
    return x


def with_states(problem, steps, scheme):
    """Problem (Pcf) as the paper poses it, in the unknowns x[0..steps], u and a."""
    (n, m), (F, G) = problem.B.shape, one_step(problem, steps, scheme)
    states, controls = n * (steps + 1), m * steps
    moves = np.kron(np.eye(steps, steps + 1), F) - np.kron(np.eye(steps, steps + 1, 1), np.eye(n))
    rows = [np.hstack([moves, np.kron(np.eye(steps), G), np.zeros((n * steps, 1))])]
    rows.append(np.hstack([np.zeros((1, states - n)), problem.C, np.zeros((1, controls + 1))]))
    box = np.hstack([np.zeros((2 * controls, states)), np.kron([[1], [-1]], np.eye(controls))])
    free = [(None, None)]
    limits = [(x, x) for x in problem.x0] + free * (states - 2 * n) + [(x, x) for x in problem.xf]
    return linprog(
        np.eye(states + controls + 1)[-1],
        np.hstack([box, -np.ones((2 * controls, 1))]),
        np.zeros(2 * controls),
        np.vstack(rows),
        np.append(np.zeros(n * steps), problem.yf),
        limits + free * (controls + 1),
    ).fun


@pytest.mark.parametrize("scheme", ["euler", "hold"])
@pytest.mark.parametrize("seed", range(6))
def test_several_inputs_free_entries_and_outputs(seed, scheme):
    rng = np.random.default_rng(seed)
    A, B, C = (rng.normal(size=shape) for shape in ((4, 4), (4, 1 + seed % 3), (1, 4)))
    x0 = [None if seed % 2 else 0.5, 1, 0, -1]
    problem = Problem(A, B, C=C, yf=[1], x0=x0, xf=[0, None, 1, None], horizon=[2, 3.5])
    found = direct(problem, steps=30, scheme=scheme)
    assert found.value == pytest.approx(with_states(problem, 30, scheme), rel=1e-6)
    assert found.u.shape == (B.shape[1], 30)
    assert found.t == pytest.approx(np.linspace(2, 3.5, 31))


@pytest.mark.parametrize("scheme", ["euler", "hold"])
def test_plants_of_ones_and_zeros_which_are_often_degenerate(scheme):
    rng, outcomes = np.random.default_rng(0), set()
    for n in [1, 2, 3, 4] * 10:
        A, B, C = (rng.integers(-1, 2, shape) for shape in ((n, n), (n, rng.integers(1, 3)), (1, n)))
        x0, xf = ([None if rng.random() < 0.2 else int(x) for x in rng.integers(-1, 2, n)] for _ in range(2))
        problem = Problem(A, B, C=C, yf=[0], x0=x0, xf=xf, horizon=1)
        wanted = with_states(problem, 20, scheme)
        outcomes.add(wanted is None)
        if wanted is None:
            with pytest.raises(Unreachable):
                direct(problem, steps=20, scheme=scheme)
        else:
            assert direct(problem, steps=20, scheme=scheme).value == pytest.approx(wanted, rel=1e-5, abs=1e-7)
    assert outcomes == {True, False}


def test_euler_on_the_machine_tool():
    found = direct(known.MACHINE_TOOL, steps=10_000)
    assert f"{found.value:.4f}" == "1774.9045"
    assert np.count_nonzero(np.diff(np.sign(found.u[0]))) == 7
    assert final_state(known.MACHINE_TOOL, found.u, "euler") == pytest.approx(known.MACHINE_TOOL.xf, abs=1e-8)


@pytest.mark.parametrize("scheme", ["euler", "hold"])
def test_the_gap_against_bounded_least_squares(scheme):
    problem, steps = known.OSCILLATOR, 60
    coasting = final_state(problem, np.zeros((1, steps)), scheme)
    effect = np.array([final_state(problem, pulse[None], scheme) - coasting for pulse in np.eye(steps)]).T
    inverse = np.linalg.pinv(effect)
    best = lsq_linear(inverse @ effect, -inverse @ coasting, (-0.3, 0.3), "bvls", tol=1e-14)
    found = direct(problem, steps=steps, scheme=scheme, bound=0.3)
    assert found.value == pytest.approx(math.sqrt(2 * best.cost / steps), rel=1e-9)
    assert np.abs(found.u).max() <= 0.3
    assert final_state(problem, found.u + found.gap, scheme) == pytest.approx(problem.xf, abs=1e-10)


def test_a_feasible_bound_has_no_gap_and_the_problems_own_is_not_used():
    found = direct(MOVE, steps=50, bound=3)
    assert (found.value, found.gap.any()) == (0, False)
    assert direct(MOVE.replace(bound=1), steps=2).value == pytest.approx(4)


def test_a_grid_result_says_what_it_is_and_never_changes():
    found = direct(MOVE, steps=10)
    assert "no certificate" in repr(found)
    assert not found.certified
    assert pickle.loads(pickle.dumps(found)).value == found.value
    with pytest.raises(AttributeError):
        found.value = 0
    with pytest.raises(ValueError, match="read-only"):
        found.u[0, 0] = 0


@pytest.mark.parametrize("scheme", ["euler", "hold"])
def test_degenerate_moves(scheme):
    twins = Problem(np.zeros((2, 2)), [0.1, 0.3], x0=0, xf=[1, 3], horizon=1)
    assert direct(twins, steps=7, scheme=scheme).value == pytest.approx(10)
    assert direct(known.axes(1, 0.3, 0), steps=10, scheme=scheme).value == pytest.approx(4)
    assert direct(MOVE.replace(x0=[None, None]), steps=5, scheme=scheme).value == 0
    for problem, steps in ((twins.replace(xf=[1, 2]), 7), (MOVE.replace(xf=[5, 0]), 1)):
        with pytest.raises(Unreachable):
            direct(problem, steps=steps, scheme=scheme)


def test_euler_refuses_where_doubles_end_and_hold_goes_on():
    for problem in (known.chain(16), MOVE.replace(A=[[0, 1], [0, -1e7]])):
        with pytest.raises(NotCertified, match="scheme='hold'"):
            direct(problem, steps=1000)
    assert 1 <= direct(known.chain(16), steps=4000, scheme="hold").value / known.chain_bound(16) < 1.001


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        (direct, {"steps": 0}, "'steps'"),
        (direct, {"steps": 2.5}, "'steps'"),
        (direct, {"steps": 10**12}, "'steps'"),
        (direct, {"steps": 5, "scheme": "Eulr"}, "did you mean 'euler'"),
        (direct, {"steps": 5, "bound": -1}, "'bound'"),
        (douglas_rachford, {}, "'bound' is missing"),
        (douglas_rachford, {"bound": 1, "goal": "fuel"}, "'goal'"),
        (peaceman_rachford, {"bound": 1, "gamma": 0}, "'gamma'"),
        (peaceman_rachford, {"bound": 1, "tol": math.nan}, "'tol'"),
        (peaceman_rachford, {"bound": 1, "iterations": 0}, "'iterations'"),
    ],
)
def test_bad_options(method, options, words):
    with pytest.raises(InvalidProblem, match=words):
        method(MOVE, **options)


@pytest.mark.parametrize(("problem", "bound"), [(MOVE, 2), (known.MACHINE_TOOL, 1000), (known.axes(1, 0.3), 2)])
def test_douglas_rachford_finds_the_gap_vector(problem, bound):
    run, exact = douglas_rachford(problem, bound, steps=400), best_approximation(problem, bound)
    assert run.status == "converged"
    assert run.value == pytest.approx(exact.value, rel=1e-4)
    v = exact.gap((run.t[:-1] + run.t[1:]) / 2)
    assert np.linalg.norm(run.gap - v) < 2e-3 * np.linalg.norm(v)
    assert run.residuals[-1] <= 1e-8 < run.residuals[:-1].min()


def test_a_feasible_move_has_no_gap():
    run = douglas_rachford(MOVE, 3, steps=100)
    assert (run.status, run.value) == ("converged", 0)
    assert final_state(MOVE, run.u, "hold") == pytest.approx(MOVE.xf, abs=1e-7)


def test_a_run_that_does_not_converge_gives_no_value():
    run = peaceman_rachford(MOVE, 2, steps=100, iterations=2000)
    assert (run.status, run.value, run.iterations) == ("not converged", None, 2000)
    assert run.residuals.min() > 0.1
    v = best_approximation(MOVE, 2).gap((run.t[:-1] + run.t[1:]) / 2)
    assert np.linalg.norm(run.mean_gap - v) < 0.02 * np.linalg.norm(v)


def energy_of_the_example(a):
    """The control is -a, then a ramp, and for a below 1 + sqrt(3) then +a."""
    if a >= 4:
        return 2.0
    if a >= 1 + math.sqrt(3):
        ramp = 3 * (a / 2 - 1) / (a - 1)
        rise = 2 * (a - 1) / ramp
        return (a**2 + ramp * (rise**2 / 3 - a * rise)) / 2
    ramp = math.sqrt(3 * (a**2 - 2 * a - 1)) / a
    return a**2 * (1 - 2 * ramp / 3) / 2


@pytest.mark.parametrize("method", [douglas_rachford, peaceman_rachford])
@pytest.mark.parametrize("bound", [2.5, 3, 5])
def test_least_energy_against_the_closed_form(method, bound):
    assert method(MOVE, bound, goal="energy", gamma=0.5).value == pytest.approx(energy_of_the_example(bound), rel=2e-6)


def test_the_yardstick_for_other_plants_matches_the_closed_form():
    assert least_energy(MOVE, 2.5) == pytest.approx(energy_of_the_example(2.5), rel=1e-8)


@pytest.mark.parametrize("method", [douglas_rachford, peaceman_rachford])
def test_least_energy_of_an_infeasible_move(method):
    run = method(MOVE, 2.4, goal="energy")
    assert (run.status, run.value) == ("infeasible", None)
