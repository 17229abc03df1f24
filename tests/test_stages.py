"""Each stage by itself."""

import numpy as np
import pytest
from numpy.polynomial import legendre as npl
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import known
from bangbang import Problem
from bangbang._basis.constant import constant_moments
from bangbang._basis.precise.rounded import precise_moments
from bangbang._basis.reduced import Reduced
from bangbang._basis.roots import sign_pattern
from bangbang._basis.zonoid import Zonoid
from bangbang._check.sizing import critical_bounds, gap_bounds
from bangbang._numerics import legendre
from bangbang._numerics.flow import Flow
from bangbang._search.switching.candidate import Dual
from bangbang._search.switching.coarse import solve_on_grid
from bangbang._search.switching.grid import first_grid
from bangbang._search.switching.laws import Nearest, Ray
from bangbang._search.switching.times import SwitchingSystem


def reduced_and_laws(problem):
    reduced = Reduced(constant_moments(problem))
    direction = reduced.d / np.linalg.norm(reduced.d)
    return reduced, [Ray(0 * direction, direction), Nearest(2 * direction, 0.0)]


def test_the_legendre_basis_agrees_with_numpy():
    series, x = np.random.default_rng(0).standard_normal(legendre.TERMS), np.linspace(-1, 1, 17)
    expected = [npl.legval(x, one) for one in (series, npl.legder(series), npl.legint(series, lbnd=-1))]
    assert_allclose((legendre.basis(x) @ series).T, expected, atol=1e-11)


@pytest.mark.parametrize("build", [constant_moments, precise_moments])
def test_the_moments_give_the_least_energy_of_the_gramian(build):
    A, B, x0 = (
        np.array([[0, 1, 0], [-90, -1, 2], [1, 0, -40]]),
        np.array([[0, 1], [1, 0], [0, 3]]),
        np.ones(3),
    )
    stationary = linalg.solve_continuous_lyapunov(A, -B @ B.T)
    flow = linalg.expm(A)
    energy = flow @ x0 @ np.linalg.solve(stationary - flow @ stationary @ flow.T, flow @ x0)
    d = build(Problem(A, B, x0=x0, xf=0, horizon=1)).d
    assert d @ d == pytest.approx(energy, rel=1e-11)


@pytest.mark.parametrize("apart", [0.3, 1e-3, 1e-6])
def test_two_roots_are_found_however_close(apart):
    roots = [-0.9, 0.1, 0.1 + apart, 0.75]
    series = np.zeros((1, legendre.TERMS, 1))
    series[0, :5, 0] = npl.legfromroots(roots)
    zonoid = Zonoid(series, np.ones(1), np.ones(1, bool), np.zeros(1), np.zeros(1, int))
    steps = sign_pattern(zonoid, np.ones(1))
    assert_allclose(steps.x[1:], roots, atol=1e-9)
    assert steps.level.tolist() == [1, -1, 1, -1, 1]


def test_the_direct_solve_agrees_with_general_solvers():
    reduced, (ray, nearest) = reduced_and_laws(known.MACHINE_TOOL)
    cells = first_grid(reduced.zonoid).cells
    rows, box = np.column_stack([cells.T, -ray.direction]), [(-1, 1)] * len(cells)
    reach = -optimize.linprog([0] * len(cells) + [-1], A_eq=rows, b_eq=ray.base, bounds=[*box, (0, None)]).fun
    assert solve_on_grid(cells, ray, 1e-12).level @ cells @ ray.direction == pytest.approx(reach, rel=1e-7)
    gap = -optimize.lsq_linear(cells.T, nearest.base, (-1, 1), method="bvls").fun
    assert_allclose(solve_on_grid(cells, nearest, 1e-12).p, gap, atol=1e-8)


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("problem", [known.MACHINE_TOOL, known.OSCILLATOR.replace(B=[[0, 1], [1, 0]])])
def test_the_jacobian_agrees_with_differences(problem, which):
    reduced, laws = reduced_and_laws(problem)
    zonoid, law = reduced.zonoid, laws[which]
    dual = Dual(zonoid, law, solve_on_grid(first_grid(zonoid).cells, law, 1e-4).p)
    system = SwitchingSystem(zonoid, law, dual.steps, dual.p)
    at = system.start + 0.4 * np.random.default_rng(1).uniform(-1, 1, len(system.start))
    at[len(system.which) - 1] = -0.9  # into another panel, and away from the end of the horizon
    at[0] = abs(at[0])
    differences = [(system(at + h)[0] - system(at - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(at))]
    assert_allclose(system(at)[1], np.transpose(differences), atol=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_the_certificate_holds_for_any_multiplier_and_any_control(seed):
    reduced, (ray, _) = reduced_and_laws(known.axes(1))
    rng = np.random.default_rng(seed)
    dual, other = (Dual(reduced.zonoid, ray, ray.direction + rng.standard_normal(2) / 4) for _ in "ab")
    low, high = critical_bounds(reduced, dual, other.steps, rng.uniform(1, 8))
    assert 0 < low < 4 < high < np.inf
    low, high = gap_bounds(reduced, dual, other.steps, 1.0)
    assert 0 < low < 1.5 * 3**0.5 < high < np.inf


def test_the_flow_is_exact_on_nearly_equal_poles():
    M, t = 30 * np.array([[-0.3, 1], [0, -(0.1 + 0.2)]]), np.array([0, 0.37, 1])
    expected = np.exp(-9 * t)[:, None] * np.column_stack([30 * t, np.ones(3)])
    assert_allclose(Flow(M, 2).advance(np.tile([0.0, 1.0], (3, 1)), t), expected, rtol=1e-10)
