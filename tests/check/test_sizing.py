"""The bounds on the critical bound and the gap."""

import numpy as np
import pytest

import known
from bangbang._basis.constant import constant_moments
from bangbang._basis.reduced import Reduced
from bangbang._check.sizing import critical_bounds, gap_bounds
from bangbang._check.support import Support


@pytest.mark.parametrize("seed", range(10))
def test_the_certificate_holds_for_any_multiplier_and_any_control(seed):
    reduced = Reduced(constant_moments(known.axes(1)))
    rng = np.random.default_rng(seed)
    dual, other = (
        Support(reduced.zonoid, reduced.d / np.linalg.norm(reduced.d) + rng.standard_normal(2) / 4) for _ in "ab"
    )
    low, high = critical_bounds(reduced, dual, other.steps, rng.uniform(1, 8))
    assert 0 < low < 4 < high < np.inf
    low, high = gap_bounds(reduced, dual, other.steps, 1.0)
    assert 0 < low < 1.5 * 3**0.5 < high < np.inf
