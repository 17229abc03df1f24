"""What figures show and say."""

import io
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.collections import PathCollection
from matplotlib.text import Text

from bangbang import Problem, batch, critical, min_energy, min_time, solve, sweep

# With a force of a, it goes a/4 in the second that it has.
CART = Problem(
    [[0, 1], [0, 0]],
    [0, 1],
    x0=0,
    xf=[1, 0],
    horizon=1,
    states=["travel [m]", "speed [m/s]"],
    inputs=["force [N]"],
    time_unit="s",
)
PUMP = Problem([[0]], [1], x0=0, xf=[100], horizon=2, lower=0, upper=200, inputs=["pump [mg/min]"], time_unit="min")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


def panels(figure):
    return {" ".join(axes.get_ylabel().split()): axes for axes in figure.axes}


def rings(axes):
    return [y for one in axes.collections if isinstance(one, PathCollection) for _, y in one.get_offsets().tolist()]


def tanks(n, **keys):
    """Each fills at the rate of the one input, times its number."""
    return Problem(np.zeros((n, n)), np.arange(1, n + 1), x0=0, horizon=1, **keys)


def test_a_move_that_falls_short_shows_and_says_so():
    figure = solve(CART, 3).plot()
    travel, speed = panels(figure)["travel [m]"], panels(figure)["speed [m/s]"]
    assert travel.lines[0].get_ydata()[-1] == pytest.approx(0.75)
    assert (rings(travel), rings(speed)) == ([1], [0])
    assert travel.get_ylim()[1] > 1
    assert (travel.get_title("right"), speed.get_title("right")) == ("ends 0.25 m below its target of 1 m", "")
    assert "cannot be made" in figure.get_suptitle()
    assert "Limits that would do: -4 to 4 N for force" in words(figure)
    assert speed.get_xlabel() == "time [s]"


def test_limits_that_are_nearly_enough_are_told_apart_from_those_that_are():
    assert "-3.9999999 to 3.9999999 N" in words(solve(CART, 3.9999999).plot())


def test_the_title_gives_the_limit_and_not_the_factor():
    assert critical(PUMP).plot().get_suptitle() == "The move needs 0 to 50 mg/min for pump"
    assert min_time(PUMP).plot().get_suptitle() == "Shortest duration 0.5 min"


def test_the_title_names_only_the_input_that_sets_the_bound():
    figure = critical(Problem(np.zeros((2, 2)), np.eye(2), x0=0, xf=[1, 50], horizon=1, lower=0, upper=[24, 12])).plot()
    assert figure.get_suptitle() == "The move needs 0 to 50 for u2"
    assert "slack in u1" in words(figure)


def test_an_open_side_is_not_drawn():
    axes = min_energy(CART.replace(lower=-5, upper="free")).plot().axes[0]
    assert [set(line.get_ydata()) for line in axes.lines[1:]] == [{-5}]
    assert axes.get_title("right") == "limits: at least -5 N"


def test_a_transfer_function_shows_its_output_alone():
    solution = solve(Problem(num=[1], den=[1, 0, 0], yf=1, xf="rest", horizon=1, outputs=["angle [rad]"]), 3)
    figure = solution.plot()
    assert list(panels(figure)) == ["u", "switching function", "angle [rad]"]
    assert "ends 0.25 rad below" in words(figure)
    _, axes = plt.subplots(2)
    solution.plot(ax=axes)
    assert [line.get_ydata()[-1] for line in axes[1].lines] == pytest.approx([0.75])


def test_a_missed_condition_that_has_no_panel_is_written_above():
    problem = tanks(2, Ef=[[1, 1]], e=[6])
    assert "Missed, with no panel below: end condition 1 by -3" in words(solve(problem, 1).plot())


def test_an_output_that_repeats_a_state_has_no_panel_of_its_own():
    figure = critical(CART.replace(xf=None, C=[[1, 0], [1, 1]], yf=[1, 1])).plot()
    assert list(panels(figure))[2:] == ["y2", "travel [m]", "speed [m/s]"]
    assert rings(panels(figure)["travel [m]"]) == [1]


def test_an_unstable_plant_arrives_in_the_figure_and_is_said_to_need_feedback():
    text = words(critical(Problem([[0, 1], [400, 0]], [0, 1], x0=[0.1, 0], xf=0, horizon=3)).plot())
    assert "takes feedback" in text
    assert "missed target" not in text


def test_many_states_share_a_panel_for_each_unit():
    states = [f"level {i} [m]" for i in range(12)] + [f"mass {i} [kg]" for i in range(18)]
    figure = solve(tanks(30, states=states, xf=[None] * 29 + [60]), 1).plot()
    masses = panels(figure)["18 states [kg]"]
    assert (len(figure.axes), len(panels(figure)["12 states [m]"].lines), len(masses.lines)) == (4, 12, 18)
    assert masses.get_title("right").startswith("mass 17 ends 30 kg below its target")
    assert "mass 17" in words(masses.get_legend())


@pytest.mark.parametrize("units", [False, True])
def test_in_a_crowd_outputs_and_targets_come_first_and_nothing_is_dropped(units):
    states = [f"x{i + 1}" + f" [unit {i}]" * units for i in range(40)]
    motion = critical(tanks(40, states=states, xf=[None, 2] + [None] * 38, C=[[1] * 40])).plot().axes[2:]
    assert (len(motion), sum(len(axes.lines) for axes in motion)) == (9, 41)
    assert [axes.get_ylabel() for axes in motion[:2]] == ["y", states[1]]


def test_many_inputs_get_a_lane_each_with_its_limits():
    problem = Problem([[0]], [[1] * 6], x0=0, xf=[42], horizon=1, lower=0, upper=[1, 2, 3, 4, 5, 6])
    lanes = critical(problem).plot().axes[0]
    assert [label.get_text() for label in lanes.get_yticklabels()] == list(problem.inputs)
    assert [text.get_text() for text in lanes.texts] == [f"0 to {2 * i}" for i in range(1, 7)]


def test_on_one_axes_a_scaled_state_still_falls_short_of_its_target():
    problem = Problem(np.zeros((2, 2)), np.eye(2), x0=0, xf=[1, 50], horizon=1)
    _, axes = plt.subplots(2)
    axes[1].set_title("mine")
    solve(problem, 25).plot(ax=axes)
    assert [line.get_ydata()[-1] for line in axes[1].lines] == pytest.approx([1, 0.5])
    assert (axes[1].get_title(), axes[1].get_title("right")) == ("mine", "x2 ends 25 below its target of 50")


def test_a_move_of_no_duration_is_drawn():
    assert rings(min_time(CART.replace(xf=0), 1).plot().axes[-1]) == [0]


@pytest.fixture
def _bundled_fonts_only(monkeypatch):
    bundled = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", bundled)
    monkeypatch.setattr("bangbang._results.fonts.findSystemFonts", list)


@pytest.mark.usefixtures("_bundled_fonts_only")
def test_missing_characters_get_one_line_with_the_remedy(run, tmp_path):
    text = 'name = "台车"\nstates = ["位置"]\nA = [[0]]\nB = [1]\nx0 = 0\nxf = [1]\nhorizon = 1'
    (tmp_path / "move.toml").write_text(text, encoding="utf-8")
    status, _, err = run("critical", "move.toml", "--plot", "move.png")
    assert (status, err.count("\n")) == (0, 1)
    assert all(part in err for part in ("台", "置", "install a font"))


@pytest.mark.usefixtures("_bundled_fonts_only")
def test_a_font_that_has_the_characters_is_found():
    script_a = "\U0001d49c"  # in Matplotlib's STIX fonts, and not in its default one
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)
        figure = critical(CART.replace(name=script_a, states=[script_a, "v"])).plot()
        figure.savefig(io.BytesIO())
    assert len(panels(figure)[script_a].yaxis.label.get_fontfamily()) == 2


def test_a_sweep_gives_the_limit_in_its_unit():
    figure = sweep(PUMP, "horizon", [1, 2, 4]).plot()
    axes = panels(figure)["smallest upper limit of pump [mg/min]"]
    assert axes.lines[0].get_ydata() == pytest.approx([100, 50, 25])
    assert figure.axes[-1].get_xlabel() == "horizon [min]"


def test_a_sweep_over_a_factor_says_so_and_gives_the_limit_too():
    figure = sweep(PUMP, "bound", [0.1, 0.2, 0.5]).plot()
    figure.draw_without_rendering()
    (above,) = figure.axes[0].child_axes
    assert "a factor" in figure.axes[-1].get_xlabel()
    assert above.get_xlim() == pytest.approx(200 * np.array(figure.axes[0].get_xlim()))
    assert "the move needs 0 to 50 mg/min for pump" in words(figure)


def test_a_batch_of_unlike_problems_writes_each_ones_limits():
    text = words(batch([CART, PUMP]).plot())
    assert all(part in text for part in ("a factor", "-4 to 4 N for force", "0 to 50 mg/min for pump"))


def test_a_batch_has_the_same_numbers_in_its_figure_as_in_its_table():
    study = batch([CART.replace(name=None)] * 2)
    assert [label.get_text() for label in study.plot().axes[-1].get_xticklabels()] == ["0", "1"]
    assert [line.split()[0] for line in str(study).splitlines()[1:3]] == ["0", "1"]
