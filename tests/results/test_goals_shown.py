"""Targets, norms, costs and held controls as the user reads them."""

import csv
import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.signal import cont2discrete

import bangbang as bb
from bangbang._basis.convex.cells import Cells
from bangbang._basis.convex.evidence import Primal
from bangbang._motion.constrained.course import Course

CART = bb.Problem(
    states=["x [m]", "v [m/s]"], inputs=["a [m/s^2]"], dynamics=["v", "a"], x0=0, xf=[1, 0], horizon=1, time_unit="s"
)
PLANE = bb.Problem(
    states=["x", "y", "vx", "vy"],
    inputs=["ux [N]", "uy [N]"],
    dynamics=["vx", "vy", "ux", "uy"],
    x0=0,
    xf=[0.6, 0.8, 0, 0],
    horizon=1,
    constraints=["norm(ux, uy) <= bound"],
)
LINE = bb.Problem(states=["x"], dynamics=["u"], x0=1, xf=0.5, horizon=2, bound=1)


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    plt.close("all")


def words(solution):
    return " ".join(str(solution).split())


def panel(solution, label):
    (axes,) = (axes for axes in solution.plot().axes if " ".join(axes.get_ylabel().split()) == label)
    return axes


def kinds(solution):
    return [arc.kind for arc in solution.arcs[0]]


def test_a_negative_cost_is_told_as_written():
    solution = bb.minimize(CART.replace(xf="free", final_cost="-x"), 4)
    assert "Least cost: -2 " in words(solution)
    assert "The cost is -x at the end." in words(solution)
    assert "needs no control" not in words(solution)
    assert solution.optimality == "global"
    bb.verify(solution.to_dict())


def test_a_cost_with_no_bound_has_no_critical_one():
    assert bb.minimize(CART.replace(cost="a^2")).critical_bound is None
    assert bb.minimize(CART.replace(cost="a^2", lower="free", upper=5)).critical_bound is None


def test_an_arc_at_zero_is_singular_or_off_by_the_cost():
    assert kinds(bb.minimize(LINE.replace(cost="x^2"))) == ["lower", "singular", "upper"]
    assert kinds(bb.minimize(CART.replace(cost="abs(a)"), 5)) == ["upper", "off", "lower"]
    assert kinds(bb.minimize(LINE.replace(cost="x^2 + u^2"))) == ["free"]


def test_slivers_round_a_switch_are_one_switch():
    motion = bb.minimize(LINE.replace(cost="x^2"))._record.course.motion
    programme = motion.cells.programme
    edges = programme.span * np.array([0, 0.5 - 2e-9, 0.5 - 1e-9, 0.5, 0.5 + 2e-9, 1])
    z = np.zeros((5, *motion.z.shape[1:]))
    z[:, 0, 1], z[:, 0, 2] = np.array([-1, -0.5, 1, 0.5, 1]) / programme.scales[1], 1
    (arcs,) = Course(Primal(Cells(programme, edges), z), None, 1.0).arcs
    assert [arc.kind for arc in arcs] == ["lower", "upper"]
    assert arcs[0].end == arcs[1].start == pytest.approx(1 - 2e-9, abs=1e-12)  # where it changes sign


def test_closest_says_where_it_ends():
    solution = bb.closest(CART, 2, "x")
    assert not solution.feasible
    assert solution.critical_bound == pytest.approx(4)
    assert "final x [m] 1 0.5 -0.5 relaxed final v [m/s] 0 0 0 must hold" in words(solution)
    assert "Least miss: 0.5 m" in words(solution)
    assert panel(solution, "x [m]").get_title("right") == "ends 0.5 m below its target of 1 m"
    assert "use closest" in words(bb.solve(CART, 2))
    assert "nothing is missed" in words(bb.closest(CART, 5))


def test_each_target_condition_has_its_value_and_its_mark():
    target = ["abs(x - 1) <= 0.25", "v == 0", "v(0.5) <= 3", "x(0.25) == 0.1"]
    solution = bb.min_energy(CART.replace(xf=None, target=target))
    for row in ("x - 1 = -0.25 m binds", "v = 0 m/s met", "x(0.25) = 0.1 m met", "m/s has room"):
        assert row in words(solution)
    assert "x - 1 = -0.25 m" in solution._repr_html_()
    marks = {tuple(line.get_xydata()[0]) for line in panel(solution, "x [m]").lines if len(line.get_xdata()) == 1}
    assert marks == {(1, 0.75), (1, 1.25), (0.25, 0.1)}


def test_averages_are_measured_against_the_target():
    solution = bb.critical(CART.replace(xf=[None, 0], target=["x >= 1"]))
    assert solution.sampled("1/3").excess == {"x >= 1": pytest.approx(1 / 9)}


def test_a_round_limit_has_its_peak_and_its_trace():
    solution = bb.critical(PLANE)
    assert {(arc.kind, arc.constraint) for arcs in solution.arcs for arc in arcs} == {("holding", *PLANE.constraints)}
    assert "norm(ux, uy) <= bound up to 4 N 0 to 1" in words(solution)
    assert "has slack" not in words(solution)
    curve, limit = panel(solution, "norm(ux, uy) [N]").lines[:2]
    assert curve.get_ydata() == pytest.approx(4, rel=1e-6)
    assert limit.get_ydata() == pytest.approx(4)
    assert solution.sampled(0.25).excess == {PLANE.constraints[0]: 0}


def test_a_steady_input_is_held_against_a_round_limit():
    spring = PLANE.replace(dynamics=["vx", "vy", "ux - x", "uy - y"], xf="rest", target=["x == 0.6", "y == 0.8"])
    for limit, breaks in ((0.9, True), (1.1, False)):
        solution = bb.min_energy(spring.replace(horizon=4), limit)
        assert any("breaks" in note for note in solution.notes) == breaks


def test_a_held_control_is_its_samples():
    solution = bb.critical(CART.replace(period="1/7"))
    t, u, miss = solution.sampled(solution.problem.period)
    assert u[0].tolist() == [solution.value] * 3 + [0] + [-solution.value] * 3
    assert t.tolist() == [k / 7 for k in range(8)]
    assert solution.switch_times[0].tolist() == [3 / 7, 4 / 7]
    assert kinds(solution) == ["upper", "off", "lower"]
    assert solution.rms["a"] == pytest.approx(solution.value * (6 / 7) ** 0.5)
    assert np.abs([*miss, *solution.miss]).max() < 1e-8
    assert "1 to 3 0 0.428571428571" in words(solution)
    assert set(panel(solution, "a [m/s^2]").lines[0].get_ydata()) == set(u[0])


def test_many_samples_are_a_short_report_and_arrive():
    solution = bb.min_energy(CART.replace(period=0.002), 5)
    u = solution.u(np.arange(500) / 500)[0]
    assert np.array_equal(u, solution.u((np.arange(500) + 0.9) / 500)[0])
    A, B, *_ = cont2discrete((CART.A, CART.B, np.eye(2), np.zeros((2, 1))), 0.002)
    x = np.zeros(2)
    for sample in u:
        x = A @ x + B[:, 0] * sample
    assert x - [1, 0] == pytest.approx(solution.miss, abs=1e-12)
    assert solution.peaks["a"] == (-5, 5)
    assert solution.input_bounds.tolist() == [5]
    assert len(str(solution).splitlines()) < 35


def test_a_held_control_stays_under_a_limit_that_moves():
    solution = bb.critical(CART.replace(period=0.25, lower=-1, upper="1 - t/2"))
    assert solution.u([0, 0.1, 0.2499])[0] == pytest.approx(solution.value * 0.875, rel=1e-8)
    assert len(set(solution.u([0, 0.1, 0.2499])[0])) == 1
    assert solution.input_bounds == pytest.approx([solution.value], rel=1e-8)


def test_the_motion_starts_where_the_solution_chose():
    solution = bb.min_energy(CART.replace(x0=[1, "free"], xf="free", Q=[[1, 0], [0, 0]]))
    t = np.linspace(0, 1, 2001)
    assert np.trapezoid(solution.x(t)[0] ** 2 + solution.u(t)[0] ** 2, t) / 2 == pytest.approx(solution.value, 1e-5)


def test_a_regulated_unstable_plant_needs_feedback():
    solution = bb.min_energy(bb.Problem(A=[[1]], B=[1], x0=1, xf="free", horizon=40, Q=[[1]]))
    assert any("without feedback" in note for note in solution.notes)


@pytest.mark.parametrize(
    "keys", [{"period": 0.25}, {"target": ["x(0.5) <= 1"]}, {"cost": "x^2"}, {"final_cost": "x"}], ids=lambda x: min(x)
)
def test_the_grid_methods_refuse_by_name(keys):
    with pytest.raises(bb.InvalidProblem, match=f"'{min(keys)}'"):
        bb.direct(CART.replace(**keys), steps=10)


@pytest.mark.parametrize("keys", [{"period": 0.25}, {"target": ["x(0.5) <= 1"]}], ids=lambda x: min(x))
def test_controllability_promises_no_bang_bang(keys):
    found = bb.controllability(CART.replace(**keys))
    assert found.controllable
    assert not found.bang_bang
    assert f"'{min(keys)}'" in found.notes[-1]


def test_studies_take_the_new_calls():
    assert bb.sweep(CART, "bound", [1, 2, 5], "closest", relax="x").values == pytest.approx([0.75, 0.5, 0])
    study = bb.sweep(CART, "period", [0.5, 1 / 3, 0.3])
    assert study.values[:2] == pytest.approx([4, 4.5])
    assert "no whole number" in str(study)
    weighted = CART.replace(cost="w*a^2", parameters={"w": 1})
    assert bb.sweep(weighted, "w", [1, 2], bb.minimize).values == pytest.approx([12, 24])
    assert bb.batch([CART], bb.closest, bound=2, relax={"x": 3}).values == pytest.approx([1.5])
    with pytest.raises(bb.InvalidProblem, match="'relax' is for closest"):
        bb.batch([CART], relax="x")


def test_the_commands(run, tmp_path):
    (tmp_path / "cart.json").write_text(json.dumps(CART.replace(cost="a^2").to_dict()))

    def value(*arguments):
        return json.loads(run(*arguments, "cart.json", "--json")[1])["value"]

    assert value("minimize") == pytest.approx(12)
    assert value("closest", "--bound", 2, "--relax", "x=2") == pytest.approx(1)
    both = value("closest", "--bound", 2)
    assert value("closest", "--bound", 2, "--relax", "x", "--relax", "v") == both
    assert value("closest", "--bound", 2, "--relax", "x=2, v=2") == pytest.approx(2 * both)
    for relax, fault in (("x=a", "no number"), ("x,x", "twice"), ("z", "no fixed end value"), ("x=0", "positive")):
        status, _, error = run("closest", "cart.json", "--bound", 2, "--relax", relax)
        assert (status, fault in error) == (2, True)
    arguments = ("--over", "bound", "--values", "1,2", "--call", "closest", "--relax", "x", "--plot", "s.png")
    assert "least miss [m]" in run("sweep", "cart.json", *arguments)[1]
    assert "--period" in run("critical", "cart.json", "--csv", "u.csv", "--dt", "1/3")[1]
    assert "no averaging" in run("critical", "cart.json", "--period", "1/3", "--csv", "u.csv", "--dt", "1/3")[1]
    with open("u.csv", encoding="utf-8-sig") as file:
        assert [float(row[1]) for row in list(csv.reader(file))[1:]] == pytest.approx([4.5, 0, -4.5])


def test_the_powered_descent_burns_coasts_and_burns(example):
    solution = bb.minimize(bb.load(example("powered-descent")))
    assert kinds(solution) == ["holding", "off", "holding"]
    burning = sum(arc.end - arc.start for arc in solution.arcs[0] if arc.kind == "holding")
    assert solution.value == pytest.approx(13000 * burning / 2200)
