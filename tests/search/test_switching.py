"""The direct solve and the switching times, each by itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import known
from bangbang._basis.constant import constant_moments
from bangbang._basis.reduced import Reduced
from bangbang._search.switching.candidate import Dual
from bangbang._search.switching.coarse import solve_on_grid
from bangbang._search.switching.grid import first_grid
from bangbang._search.switching.laws import Nearest, Ray
from bangbang._search.switching.times import SwitchingSystem


def reduced_and_laws(problem):
    reduced = Reduced(constant_moments(problem))
    direction = reduced.d / np.linalg.norm(reduced.d)
    return reduced, [Ray(0 * direction, direction), Nearest(2 * direction, 0.0)]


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
