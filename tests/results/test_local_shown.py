"""What a local answer says of itself, in its report, figure, tables and command."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bangbang
from curved import QUICK, VAN_DER_POL, limited_swing, simulated


def test_the_first_lines_say_that_a_better_control_may_exist():
    found = limited_swing()
    report = " ".join(str(found).split())
    assert str(found).split("\n\n")[1].startswith("A better control may exist")
    assert "holds w at 1 rad/s" in report
    assert "certain" not in report
    assert "No shorter" not in report
    assert "A better control may exist" in found._repr_html_()
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


def test_the_figure_says_so_too():
    figure = limited_swing().plot()
    assert any("A better control may exist" in text.get_text() for text in figure.findobj(plt.Text))
    plt.close(figure)


def test_a_shortfall_is_not_called_infeasible():
    report = " ".join(str(bangbang.solve(VAN_DER_POL.replace(horizon=3), 0.7, **QUICK)).split())
    assert "No control was found that makes the move" in report
    assert "Not feasible" not in report


def test_held_samples_miss_by_what_a_simulation_gives():
    found = limited_swing()
    held = found.sampled(found.value / 6)
    _, x = simulated(found, lambda t: held.u[:, min(held.t.searchsorted(t, "right") - 1, 5)])
    assert held.miss == pytest.approx(x[:, -1] - [np.pi, 0], abs=1e-7)
    assert held.excess["abs(w) <= 1"] == pytest.approx(max(x[1].max() - 1, 0), abs=2e-3)


def test_the_starter_file_from_the_command_line(run, example, tmp_path):
    status, out, err = run("min_time", example("pendulum"), "--bound", 6, "--effort", 0.3, "--json")
    assert (status, err) == (0, "")
    (tmp_path / "swing.json").write_text(out)
    assert "repeated" in run("verify", "swing.json")[1]
    assert simulated(bangbang.load_solution("swing.json"))[1][:, -1] == pytest.approx([np.pi, 0], abs=1e-7)


def test_bare_switching_times_are_played_along_limits_that_move():
    keys = {"dynamics": ["w", "u - sin(x)"], "states": ["x", "w"], "lower": -1, "upper": "1 + t"}
    found = bangbang.refine(bangbang.Problem(**keys, x0=[0, 0], xf=[1, 0], horizon=2), [1.0], start="+")

    def rates(t, x):
        return [x[1], found.value * (1 + t if t < 1 else -1) - np.sin(x[0])]

    end = solve_ivp(rates, (0, 2), [0, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    assert found.refinement.guess_miss == pytest.approx(end - [1, 0], abs=1e-5)
