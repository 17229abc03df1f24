"""Series and flows against NumPy and closed forms."""

import numpy as np
from numpy.polynomial import legendre as npl
from numpy.testing import assert_allclose

from bangbang._numerics import legendre
from bangbang._numerics.flow import Flow


def test_the_legendre_basis_agrees_with_numpy():
    series, x = np.random.default_rng(0).standard_normal(legendre.TERMS), np.linspace(-1, 1, 17)
    expected = [npl.legval(x, one) for one in (series, npl.legder(series), npl.legint(series, lbnd=-1))]
    assert_allclose((legendre.basis(x) @ series).T, expected, atol=1e-11)


def test_the_flow_is_exact_on_nearly_equal_poles():
    M, t = 30 * np.array([[-0.3, 1], [0, -(0.1 + 0.2)]]), np.array([0, 0.37, 1])
    expected = np.exp(-9 * t)[:, None] * np.column_stack([30 * t, np.ones(3)])
    assert_allclose(Flow(M, 2).advance(np.tile([0.0, 1.0], (3, 1)), t), expected, rtol=1e-10)


def test_panels_give_the_same_for_one_time_as_for_many():
    edges, series = np.array([1.0, 1.5, 4.0]), np.random.default_rng(1).standard_normal((3, 2, legendre.TERMS))
    times, places, panels = [0.9, 1.25, 1.5, 3.5, 4.0], [-1, 0, -1, 0.6, 1], [0, 0, 1, 1, 1]
    expected = np.array([npl.legval(x, series[:, j].T) for x, j in zip(places, panels, strict=True)]).T
    assert_allclose(legendre.on_panels(edges, series, np.array(times)), expected, atol=1e-13)
    assert_allclose(np.hstack([legendre.on_panels(edges, series, np.array([t])) for t in times]), expected, atol=1e-13)
