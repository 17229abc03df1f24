"""An rtol that is given is met. Without one, a somewhat wider enclosure is an answer with a note."""

import math

import numpy as np
import pytest

from bangbang import NotCertified, Problem, best_approximation, critical, min_energy, min_time, refine, sweep, verify
from known import axes

# A clock so far from zero costs the limit's values, and so the enclosure, some of their digits.
LATE = Problem(0, 1, x0=0, xf=1, upper="t - 1e6", lower=0, horizon=[1e6, 1e6 + 1])


@pytest.mark.parametrize(
    ("call", "truth"),
    [
        (lambda **rtol: critical(LATE, **rtol), 2),
        (lambda **rtol: refine(LATE, [], start="+", **rtol), 2),
        (lambda **rtol: best_approximation(LATE, 1, **rtol), 0.5),
        (lambda **rtol: min_energy(axes(1), 4, **rtol), 8),
        (lambda **rtol: min_time(Problem([[0, 1], [-1, 0]], [0, 1], x0=[2, 0], xf=0), 1, **rtol), math.pi),
    ],
)
def test_a_width_beyond_the_aim(call, truth):
    solution = call()
    low, high = solution.enclosure
    assert low <= truth <= high
    assert 1e-10 < (high - low) / truth < 1e-6
    assert any(f"uncertain by {(high - low) / low:.1e}" in note for note in solution.notes)
    assert verify(solution.to_dict())[0] == pytest.approx(truth, rel=1e-6)
    with pytest.raises(NotCertified, match="rtol=1e-10"):
        call(rtol=1e-10)
    assert not any("uncertain" in note for note in call(rtol=1e-5).notes)


def test_a_sweep_and_the_command_have_the_same_default(run, tmp_path):
    assert np.isfinite(sweep(axes(1), "bound", [4], "min_energy").values).all()
    (tmp_path / "late.toml").write_text('A=0\nB=1\nx0=0\nxf=[1]\nupper="t - 1e6"\nlower=0\nhorizon=[1000000, 1000001]')
    assert "uncertain by" in run("critical", "late.toml")[1]
    assert run("critical", "late.toml", "--rtol", "1e-10")[0] == 4
