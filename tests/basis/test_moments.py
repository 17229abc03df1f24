"""The moments, and the roots of a switching function."""

import numpy as np
import pytest
from numpy.polynomial import legendre as npl
from numpy.testing import assert_allclose
from scipy import linalg

from bangbang import Problem
from bangbang._basis.constant import constant_moments
from bangbang._basis.precise.rounded import precise_moments
from bangbang._basis.zonoids.roots import sign_pattern
from bangbang._basis.zonoids.zonoid import Zonoid
from bangbang._numerics import legendre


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
