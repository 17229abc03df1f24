"""What arcs, reports and figures say of constraints, against moves that are known in closed form."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bangbang as bb

CART = {
    "states": ["x [m]", "v [m/s]"],
    "inputs": ["u [N]"],
    "dynamics": ["v", "u"],
    "x0": 0,
    "xf": [1, 0],
    "horizon": 1,
    "time_unit": "s",
}
WALL = CART | {"x0": [0, 1], "xf": [0, -1]}
JERK = {"states": list("xva"), "inputs": ["j"], "dynamics": list("vaj"), "x0": 0, "xf": [1, 0, 0]}
SNAP = {"states": list("xvaj"), "inputs": ["s"], "dynamics": list("vajs"), "x0": 0, "xf": [10, 0, 0, 0], "horizon": 14}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def move(keys, *constraints, **more):
    return bb.Problem(**keys | more, constraints=list(constraints))


def said(solution):
    return " ".join(str(solution).split())


def panel(solution, label):
    (axes,) = (axes for axes in solution.plot().axes if " ".join(axes.get_ylabel().split()) == label)
    return axes


def marks(axes):
    """The limits as (t, level), the stretches on them as (from, to), and the touches as (t, value)."""
    lines = [line for line in axes.lines if line.get_color() == "#b5179e"]
    limits = [line.get_data() for line in lines if line.get_linestyle() == "--"]
    held = [line.get_xdata()[[0, -1]] for line in lines if line.get_linestyle() == "-"]
    return limits, np.array(held), np.array([xy for one in lines if one.get_marker() == "D" for xy in one.get_xydata()])


def test_a_trapezoid_has_three_arcs():
    solution, ramp = bb.critical(move(CART, "x <= 7", "abs(v) <= 1.3")), 0.3 / 1.3
    (arcs,) = solution.arcs
    assert [(arc.kind, arc.constraint) for arc in arcs] == [
        ("upper", None),
        ("holding", "abs(v) <= 1.3"),
        ("lower", None),
    ]
    assert arcs[1][:2] == pytest.approx((ramp, 1 - ramp))
    for text in (said(solution), solution._repr_html_()):
        assert "holds v at 1.3 m/s (u = 0)" in text
        assert "0.2308 to 0.7692" in text
        assert "never" in text
    assert "<=" not in solution._repr_html_()


def test_an_s_curve_has_seven():
    (arcs,) = bb.min_time(move(JERK, "abs(v) <= 0.6", "abs(a) <= 1"), 2).arcs
    assert [arc.constraint for arc in arcs] == [None, "abs(a) <= 1", None, "abs(v) <= 0.6", None, "abs(a) <= 1", None]
    assert [arc.end - arc.start for arc in arcs] == pytest.approx([0.5, 0.1, 0.5, 1 / 0.6 - 1.1, 0.5, 0.1, 0.5])


@pytest.mark.parametrize(("question", "ramp"), [(bb.critical, 0.2), (bb.min_energy, 0.3)])
def test_resting_on_a_wall_holds_it(question, ramp):
    ((_, arc, _),) = question(move(WALL, "x <= 0.1")).arcs
    assert arc == (pytest.approx(ramp), pytest.approx(1 - ramp), "holding", 0, "x <= 0.1")


def test_the_costliest_limit_gains_what_is_said():
    def duration(v=0.6, a=1.0, jerk=2.0):
        return 1 / v + v / a + a / jerk

    text = said(bb.min_time(move(JERK, "abs(a) <= 1", "abs(v) <= 0.6"), 2))
    speed, jerk = (1e4 * (1 - one / duration()) for one in (duration(v=0.6 * 1.0001), duration(jerk=2 * 1.0001)))
    assert f'"abs(v) <= 0.6" costs most: loosening it by 1% lowers the shortest duration by about {speed:.2g}%' in text
    assert f"1% more bound lowers it by {jerk:.2g}%" in text


def test_limits_that_cost_alike_are_named_together():
    solution = bb.min_time(move(CART, "abs(u) <= 2", "v <= 1", lower="free", upper="free"), 1)
    assert 'any one of "abs(u) <= 2", "v <= 1" by 1% lowers the shortest duration by about 0.33%' in said(solution)


def test_a_gap_of_zero_shows_no_slopes():
    solution = bb.best_approximation(move(CART, "abs(v) <= 1.3"), 7)
    assert "sensitivity" not in said(solution) + solution._repr_html_()


def test_a_steep_slope_is_not_followed_far():
    assert 'Loosening "v <= 1.0013" by 0.001% lowers' in said(bb.critical(move(CART, "v <= 1.0013")))


@pytest.mark.parametrize(
    "problem",
    [move(CART, "v <= 1.2 + t/4"), move(WALL, "x <= 0", x0=[-0.1, 1], xf=[-0.1, -1]), move(CART, "v <= 2")],
    ids=["moves", "is zero", "gains nothing"],
)
def test_no_percentage_is_given_of_a_limit_that(problem):
    assert "%" not in said(bb.critical(problem))


def test_a_constraint_that_does_not_bind():
    solution = bb.critical(move(CART, "v <= 2.6"))
    assert "up to 2 m/s never 0 No constraint binds." in said(solution)
    ((_, level),), held, touches = marks(panel(solution, "v [m/s]"))
    assert set(level) == {2.6}
    assert not len(held)
    assert not len(touches)


def test_a_mesh_is_told_in_few_rows_and_few_digits():
    solution = bb.critical(move(SNAP, "abs(v) <= 1"), rtol=1e-5)
    rows = str(solution).split("Control s, from a mesh")[1].splitlines()
    assert len(rows) < 25
    assert any("holds v at 1" in row for row in rows)
    assert f"{solution.arcs[0][1].end:.6g}" not in str(solution)


def test_a_move_that_falls_short():
    solution = bb.best_approximation(move(CART, "abs(v) <= 1.3"), 5)
    assert "No control within them makes the move and keeps the constraints." in said(solution)
    assert "would do is 5.63333334 N" in said(solution)
    assert "need not keep the constraints" in solution._repr_html_()


def test_a_bound_that_is_only_in_a_constraint_takes_its_unit():
    solution = bb.critical(move(CART, "abs(u) <= 8", "abs(v) <= bound", lower="free", upper="free"))
    assert f"Smallest bound that makes the move: {4 - math.sqrt(8):.9f}"[:-1] in said(solution)
    assert 'm/s is just enough. The bound acts only in "abs(v) <= bound".' in said(solution)
    assert "holds u at -8 N" in said(solution)


def test_rest_that_a_limited_rate_cannot_jump_to():
    keys = CART | {"dynamics": ["v", "u - 2*x"], "xf": "rest", "C": [[1, 0]], "yf": [1], "horizon": 3}
    assert "u ends at 0 N, but staying at rest takes 2 N" in said(bb.critical(move(keys, "abs(rate(u)) <= 9")))
    assert "staying at rest" not in said(bb.critical(move(keys, "abs(rate(u)) <= 9", uf=2)))
    assert 'at rest breaks "u <= 1.9"' in said(bb.critical(move(keys, "u <= 1.9")))


def test_a_move_of_no_duration():
    solution = bb.min_time(move(CART, "x <= 0", "abs(rate(u)) <= 1", xf=0), 1)
    assert "x <= 0 up to 0 m at 0" in said(solution)


def test_a_limit_that_moves_is_drawn_and_marked():
    solution = bb.critical(move(CART, "v <= 1.2 + t/4"))
    ((t, level),), held, _ = marks(panel(solution, "v [m/s]"))
    assert level == pytest.approx(1.2 + t / 4)
    force = solution.value
    assert held == pytest.approx(np.array([[1.2 / (force - 0.25), (force - 1.2) / (force + 0.25)]]), abs=3e-3)
    assert "holds v at its moving limit (u = +0.25)" in said(solution)


def test_a_touch_is_marked():
    _, held, touches = marks(panel(bb.min_energy(move(WALL, "x <= 0.2")), "x [m]"))
    assert touches == pytest.approx(np.array([[0.5, 0.2]]))
    assert not len(held)


def test_a_rate_and_a_formula_get_panels():
    solution = bb.min_time(move(CART, "abs(rate(u)) <= 5", "u + v <= 2.2", xf=[3, 0]), 1.5)
    limits, held, _ = marks(panel(solution, "rate(u) [N/s]"))
    assert sorted(level[0] for _, level in limits) == [-5, 5]
    assert min(held.tolist()) == pytest.approx([0, 0.3], abs=1e-2)
    t, values = panel(solution, "u + v").lines[0].get_data()
    assert values == pytest.approx(solution.u(t)[0] + solution.x(t)[1], abs=1e-9)
    assert "u must start and end at 0" in said(solution)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_given_axes_show_constraints_too(count):
    axes = plt.subplots(count, squeeze=False)[1][:, 0]
    bb.critical(move(CART, "abs(v) <= 1.3", "u >= -5")).plot(ax=list(axes))
    assert len(marks(axes[0])[1]) == len(marks(axes[-1])[1]) == 1


def test_many_constraints_show_those_that_bind():
    solution = bb.critical(move(CART, *(f"x + {k}*v <= {30 * k}" for k in range(1, 20)), "v <= 1.3"))
    assert "v <= 1.3 up to 1.3 m/s" in said(solution)
    assert said(solution).count("never") == 11
    assert len(marks(panel(solution, "v [m/s]"))[1]) == 1
