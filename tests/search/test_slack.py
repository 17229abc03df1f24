"""Inputs with slack: each gets its own least bound and a plain control, whatever its box."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from bangbang import InvalidProblem, NotCertified, Problem, best_approximation, critical, load_solution, refine, verify
from bangbang._basis.zonoids.zonoid import Steps
from bangbang._numerics.process.work import working
from bangbang._search.continuation import SearchBases
from bangbang._search.switching.candidate import Dual, paired
from bangbang._search.switching.laws import Ray
from bangbang._search.switching.repair import simplified
from bangbang._search.switching.search import search
from known import axes

PUMPS = Problem(np.zeros((2, 2)), np.eye(2), x0=0, xf=[1, 50], horizon=1, lower=0)
WIDENING = axes(1, 0.1, 0).replace(upper=[1, "1 + t", "2 - t"])
BOXES = [(-1, 1), (0, 24), (-3, 0), (-0.1, 0.7), (0, "1 + t"), (-1, "1 + t"), ("t - 2", "1 if t < 0.5 else 2")]
MOVES = [([[0]], [1]), ([[0, 1], [0, 0]], [0.6, 1]), ([[0, 1], [-4, -1]], [0.3, 0.2])]  # each can be made one way


def saved(solution):
    return json.loads(json.dumps(solution.to_dict()))


def counts(solution):
    return [len(times) for times in solution.switch_times]


def ray_of(problem):
    reduced = next(SearchBases(problem).for_rays())
    return reduced.zonoid, Ray(-reduced.offset, reduced.d / np.linalg.norm(reduced.d))


@pytest.mark.parametrize("upper", [[1, 1], [24, 10], [24, 12], [1e6, 1]])
def test_two_one_way_pumps_run_steadily(upper):
    problem = PUMPS.replace(upper=upper)
    for solution in (critical(problem), best_approximation(problem, 60), refine(problem, ([0, 1], [[1], [49]]))):
        assert counts(solution) == [0, 0]
        assert_allclose(solution.input_bounds, np.divide([1, 50], upper), rtol=1e-7)
        assert verify(saved(solution)) == pytest.approx([solution.value] * 2, abs=1e-9)


@pytest.mark.parametrize("flow", [1, 1e-2, 1e-5])
def test_a_one_way_pump_that_tops_up_another(flow):
    solution = critical(PUMPS.replace(B=[[1, 1], [0, 1]], xf=[50 + flow, 50]))
    assert (counts(solution), solution.notes) == ([0, 0], ())
    assert_allclose(solution.u(0.5), [flow, 50], rtol=1e-7)
    verify(saved(solution))


@pytest.mark.parametrize("seed", range(12))
def test_each_axis_needs_what_it_needs_alone(seed):
    random, parts = np.random.default_rng(seed), []
    for size in random.permutation([1, 0.3, 0.001, 0]):
        (A, xf), (lower, upper) = MOVES[random.integers(len(MOVES))], BOXES[random.integers(len(BOXES))]
        xf = np.multiply(xf, size if upper else -size)
        parts.append((np.array(A), np.eye(len(A))[:, -1:], xf, lower, upper))
    alone = [critical(Problem(A, B, x0=0, xf=xf, horizon=1, lower=a, upper=b)) for A, B, xf, a, b in parts]
    A, B, xf, lower, upper = zip(*parts, strict=True)
    A, B, xf = block_diag(*A), block_diag(*B), np.concatenate(xf)
    mix = np.eye(len(A)) + np.eye(len(A), k=-2) * (seed % 2)
    A, ends = mix @ A @ np.linalg.inv(mix).round(), {"Ef": np.linalg.inv(mix).round(), "e": xf}
    problem = Problem(A, mix @ B, x0=0, xf="free", horizon=1, lower=lower, upper=upper, **ends)
    needs = np.array([one.value for one in alone])
    for bound in (None, 2 * needs.max(), 0.9 * needs.max()):
        solution = critical(problem) if bound is None else best_approximation(problem, bound)
        assert_allclose(solution.input_bounds, np.minimum(needs, bound or np.inf), rtol=1e-8)
        assert all(
            n == counts(one)[0] for n, one in zip(counts(solution), alone, strict=True) if one.value < needs.max()
        )
        assert solution.notes == ()
        verify(saved(solution))


@pytest.mark.parametrize("box", BOXES)
def test_several_levels_of_slack_in_a_chain(box):
    # Each input also drives the next state, so what one needs depends on those before it.
    lower, upper = box
    B, u = np.eye(4) + np.eye(4, k=-1), np.array([8, 2, 0, 0.125]) * (1 if upper else -1)
    alone = [critical(Problem(0, 1, x0=0, xf=[x], horizon=1, lower=lower, upper=upper)).value for x in u]
    solution = critical(Problem(np.zeros((4, 4)), B, x0=0, xf=B @ u, horizon=1, lower=lower, upper=upper))
    assert_allclose(solution.input_bounds, alone, rtol=1e-10)
    assert counts(solution) == [0] * 4


@pytest.mark.parametrize(("lower", "upper"), BOXES)
def test_an_input_that_is_not_needed_is_exactly_zero(lower, upper):
    A = block_diag([[0, 1], [0, 0]], [[0, 1], [-30, 0]])
    problem = axes(1, 0).replace(A=A, lower=[-1, lower], upper=[2, upper])
    steady = problem.replace(lower=[1, lower], xf=[0.75, 1.5, 0, 0])  # has no critical bound
    for solution in (
        critical(problem),
        *(best_approximation(problem, a) for a in (1, 5)),
        best_approximation(steady, 1),
    ):
        assert not solution.u(np.linspace(0, 1, 50))[1].any()
        assert (counts(solution)[1], solution.notes) == (0, ())
        assert "is not needed" in str(solution)
        verify(saved(solution))


def test_digits_of_a_feasible_move_give_each_input_its_own_bound():
    solution = best_approximation(axes(1, 0.1, 0).replace(lower=-0.25), 20, digits=25)
    assert_allclose(solution.input_bounds, [10, 1, 0], rtol=1e-13)
    assert verify(saved(solution)) == (0, 0)


def test_a_share_of_a_changing_box_is_reported_and_saved(tmp_path):
    solution, t = critical(WIDENING), np.linspace(0, 1, 9)
    assert f"upper limit at bound {solution.input_bounds[1]:.10g}" in str(solution)
    solution.save(tmp_path / "move.json")
    assert (load_solution(tmp_path / "move.json").u(t) == solution.u(t)).all()


@pytest.mark.parametrize(
    ("shares", "error"),
    [([0.1, 0.1], NotCertified), ([0.1, 0.2], InvalidProblem), ([2, 2], InvalidProblem), (["x", "x"], InvalidProblem)],
)
def test_a_changed_share_does_not_verify(shares, error):
    keys = saved(critical(WIDENING))
    for level, share in zip(keys["levels"][1], shares, strict=True):
        level["share"] = share
    with pytest.raises(error):
        verify(keys)


@working()
def test_an_exact_control_that_wastes_its_slack_is_eased():
    zonoid, ray = ray_of(PUMPS.replace(lower=-1, xf=[1, 2]))
    wasteful = Steps(np.array([0, 0, 1]), np.array([-1, 0.5, -1]), np.array([1.0, -1, 1]))
    pair = paired(zonoid, ray, Dual(zonoid, ray, zonoid.whole[1]), wasteful)
    assert pair.defect < 1e-14
    assert_allclose(search(zonoid, ray, 1e-10, first=[pair]).steps.level, [0.5, 1])


@working()
def test_arcs_whose_levels_differ_by_rounding_are_one():
    zonoid, ray = ray_of(PUMPS.replace(lower=-1, xf=[1, 2]))
    levels = np.array([0.5, 0.5 + 1e-15, 0.5 - 1e-15, 1, 1 - 2e-16, 1])
    stairs = Steps(np.repeat([0, 1], 3), np.tile([-1, -0.3, 0.4], 2), levels)
    pair = paired(zonoid, ray, Dual(zonoid, ray, zonoid.whole[1]), stairs)
    assert simplified(zonoid, ray, pair, 1e-13).steps.level.tolist() == [pytest.approx(0.5), 1]
