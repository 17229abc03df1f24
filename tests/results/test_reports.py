"""Reports and the tables of a study say what a newcomer needs, in the user's units."""

import csv
import math
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import bangbang
import known
from bangbang import Problem, batch, best_approximation, critical, min_energy, min_fuel, min_time, solve, sweep

CART = known.chain(2, states=["x [m]", "v [m/s]"], inputs=["F [N]"], time_unit="s")
PUMP = Problem(0, 1, x0=0, xf=50, horizon=1, lower=0, upper=200, inputs=["pump [mg/min]"])
BELT = Problem(num=[1], den=[1, 0, 0], yf=1, horizon=1)


def lines_of(result):
    return [" ".join(line.split()) for line in str(result).splitlines()]


def words_of(result):
    return " ".join(str(result).split())


def in_order(text, *phrases):
    places = [text.index(phrase) for phrase in phrases]
    return places == sorted(places)


def test_limits_come_before_a_bound_that_is_only_a_factor():
    assert in_order(words_of(critical(PUMP)), "0 to 50 mg/min", "factor", "0.25 times 'lower' and 'upper'")
    assert in_order(words_of(solve(PUMP, 100)), "0 to 20000 mg/min", "(bound 100)", "0 to 50 mg/min", "factor")
    assert "0 to 400 mg/min" in words_of(min_time(PUMP, 2))
    assert "0 to 20000 mg/min" in solve(PUMP, 100)._repr_html_()
    assert min_fuel(PUMP, 100).to_dict()["limits"] == {"pump": [0, 20000]}


def test_a_side_without_a_limit_shows_no_number():
    solution = min_energy(CART.replace(lower=-5, upper="free"))
    assert "at least -5 N" in words_of(solution)
    assert solution.to_dict()["limits"] == {"F": [-5, None]}
    assert [arc.kind for arc in solution.arcs[0]] == ["free", "lower"]
    assert solution.input_bounds == pytest.approx([1])


def test_a_side_that_is_left_at_its_default_is_noted():
    (note,) = critical(CART.replace(upper=24)).notes
    assert in_order(note, "without 'lower'", "-2.08333 to 50 N")
    (note,) = min_energy(CART.replace(lower=-24, xf=[0.1, 0])).notes
    assert in_order(note, "without 'upper'", "-24 to 1 N")
    assert critical(CART.replace(lower=-1, upper=24)).notes == ()


def test_one_way_limits_are_noted_only_if_nothing_sets_the_upper():
    problem = PUMP.replace(upper=None, xf=0.5)
    assert critical(problem).notes == min_energy(problem, 3).notes == ()
    assert "The bound is the upper limit, since 'upper' is not given" in words_of(critical(problem))
    assert "0 to 1 mg/min" in min_energy(problem).notes[0]


def test_an_infeasible_move_leads_with_the_remedy_and_the_miss():
    solution = solve(CART, 3)
    text = words_of(solution)
    assert in_order(text, "Not feasible", "would do is 4", "Where it ends instead", "control effort", "Gap:")
    assert text.endswith("does not make the move.")
    reached = next(line for line in lines_of(solution) if line.startswith("final x [m]")).split()[-2]
    assert float(reached) == pytest.approx(known.runge_kutta(solution)[0], rel=1e-5)
    page = " ".join(ElementTree.fromstring(solution._repr_html_()).itertext())
    assert in_order(page, "Not feasible", "where it ends instead", "control effort", "gap")


def test_the_limits_that_would_do_can_be_typed_back():
    upper = re.search(r"means limits of 0 to (\S+)", words_of(solve(PUMP.replace(xf="100*pi"))))[1]
    assert solve(PUMP.replace(xf="100*pi", upper=upper)).feasible


def test_an_overshoot_is_shown():
    """From a speed of 4, a full brake of u stops at 8 / u."""
    solution = critical(CART.replace(x0=[0, 4]))
    peak = 8 / solution.value
    assert f"x [m] 0 0 {peak:.6g} 1 1 overshoots by {peak - 1:.4g}" in lines_of(solution)
    assert "overshoots" not in str(critical(CART))


def test_outputs_are_shown_once_and_internal_states_never():
    lines = lines_of(critical(CART.replace(xf=None, C=[[1, 0], [0, 3]], yf=[1, 0], outputs=["place", "thrice"])))
    assert {"x [m] 0 0 1 1 1", "thrice 0 0 6 0 0"} <= set(lines)
    assert not any(line.startswith("place") for line in lines)
    assert "y 0 0 1 1 1" in lines_of(critical(BELT))
    assert "x1" not in str(critical(BELT)) + critical(BELT)._repr_html_()


def test_a_large_plant_shows_its_outputs_and_targets():
    n = 40
    problem = Problem(
        -np.diag(np.arange(n)[::-1]), np.ones(n), x0=0, xf=[None] * (n - 1) + [1], C=np.ones(n), horizon=1
    )
    lines = lines_of(critical(problem))
    assert len(lines) < 40
    assert {"x40 0 0 1 1 1", "... 29 more; --json lists them all"} <= set(lines)
    assert any(line.startswith("y 0 0") for line in lines)


def test_the_steady_input_is_shown_and_saved():
    solution = critical(Problem(-2, 1, x0=0, C=1, yf=3, xf="rest", horizon=1))
    assert any(re.fullmatch(r"u( \S+){3} 6", line) for line in lines_of(solution))
    assert solution.to_dict()["steady_input"] == pytest.approx([6])


@pytest.mark.parametrize("call", [best_approximation, min_energy, min_fuel, min_time, solve])
def test_reports_are_in_plain_words(call):
    solution = call(CART.replace(drift=[0, -8], lower=0, upper=2), 5 if call is solve else 6)
    for text in (str(solution), solution._repr_html_()):
        assert not re.search(r"enclosure|panel|ball|L2|[+-]0(?![.\d])", text)
        assert "[s]" in text


def test_wide_labels_line_up():
    rows = str(critical(CART.replace(states=["位置", "v"]))).split("Motion:\n")[1].splitlines()[:3]
    assert [row[:9] for row in rows] == ["        s", "  位置  0  ", "  v     0"]


def test_a_sweep_gives_limits_rms_and_peaks(tmp_path):
    study = sweep(PUMP, "bound", [0.1, 2], "solve")
    assert "0 to 20 mg/min 20 mg/min 20 mg/min not feasible" in lines_of(study)[1]
    assert "0 to 400 mg/min 50 mg/min 50 mg/min" in lines_of(study)[2]
    assert "factor" in lines_of(study)[3]
    assert not any("motion" in vars(row.solution._curves) for row in study)
    assert study.to_dict()["rows"][1]["peaks"]["x"] == pytest.approx([0, 50])
    study.save(tmp_path / "sweep.csv")
    first, _ = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
    assert list(first)[8:11] == ["reason", "switch times of pump [mg/min]", "rms of pump"]
    assert [float(first[key]) for key in ("rms of pump", "greatest x", "upper limit of pump")] == pytest.approx(
        [20] * 3
    )


def test_a_batch_keeps_each_quantity_in_its_own_column(tmp_path):
    study = batch([CART, CART.replace(B=[0, 0]), PUMP, BELT], "min_energy")
    study.save(tmp_path / "batch.csv")
    cart, failed, pump, _ = csv.DictReader((tmp_path / "batch.csv").read_text().splitlines())
    assert (float(cart["rms of F"]), float(pump["rms of pump"])) == pytest.approx((math.sqrt(12), 50))
    assert cart["rms of pump"] == failed["rms of F"] == pump["greatest v"] == ""
    assert study.to_dict()["rows"][1]["peaks"] is None
    assert "moves on" in lines_of(study)[4]


def test_a_boundary_layer_of_a_smooth_control_is_simulated_and_exported(tmp_path):
    equations = ["x2", "(0.05*x3 - 1e-5*x2)/2e-3", "(u - 1.2*x3 - 0.05*x2)/1e-4"]
    found = bangbang.min_energy(bangbang.Problem(dynamics=equations, x0=0, xf=[100, 0, 0], horizon=10), 12)
    assert found.x(10) == pytest.approx([100, 0, 0], abs=1e-8)
    assert found.notes == ()
    found.to_csv(tmp_path / "motor.csv")
    t, u = np.loadtxt(tmp_path / "motor.csv", delimiter=",", skiprows=1, usecols=(0, 1)).T
    between = 10 - np.geomspace(1e-6, 1, 200)
    assert np.interp(between, t, u) == pytest.approx(found.u(between)[0], abs=0.02 * np.abs(u).max())


def test_a_limit_that_tapers_to_zero_does_not_stop_the_report():
    keys = {"x0": 0, "xf": 0.05, "lower": 0, "upper": ["1 - t/2", 1], "horizon": 2}
    found = bangbang.min_time(bangbang.Problem(dynamics=["1 - x1 - (u1 + u2)/1000"], **keys))
    assert f"{-math.log(0.95):.8g}"[:9] in str(found)


def test_printing_a_study_solves_nothing_more(monkeypatch):
    study = batch([CART] * 2, "min_energy")
    monkeypatch.setattr("bangbang._results.solution.view.View.critical_bound", property(lambda _: 1 / 0))
    assert "least energy" in str(study)
