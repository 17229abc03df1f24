"""Outputs, peaks, RMS and arcs, against closed forms and a separate simulation."""

import json
import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import known
from bangbang import (
    InvalidProblem,
    NotCertified,
    Problem,
    best_approximation,
    critical,
    load_solution,
    min_energy,
    min_fuel,
    min_time,
    verify,
)
from known import DOUBLE_INTEGRATOR, MACHINE_TOOL, OSCILLATOR

MOVE = known.chain(2)


def simulated_peaks(solution):
    """Each state's extremes are at a switch or where its rate is zero, which the integrator finds as an event."""
    problem, x = solution.problem, solution.x(solution.horizon[0])
    seen, size = [x], np.abs(solution.x(np.linspace(*solution.horizon, 50))).max(1)
    for a, b in pairwise(known.edges(solution)):

        def rate(t, x, a=a, b=b):
            A, B = (one(t) if callable(one) else one for one in (problem.A, problem.B))
            return A @ x + B @ solution.u(min(max(t, a), np.nextafter(b, a)))

        events = [lambda t, x, i=i: rate(t, x)[i] for i in range(len(x))]
        run = solve_ivp(rate, (a, b), x, "DOP853", events=events, rtol=1e-13, atol=1e-14 * size, max_step=(b - a) / 20)
        x = run.y[:, -1]
        seen += [x, *(state for states in run.y_events for state in states)]
    return np.column_stack([np.min(seen, 0), np.max(seen, 0)])


def test_the_double_integrator():
    solution, bound, switch = critical(DOUBLE_INTEGRATOR), 1 + math.sqrt(2), math.sqrt(0.5)
    assert list(solution.peaks) == ["x1", "x2", "u"]
    assert solution.peaks["x1"] == pytest.approx((0, 1 / (2 * bound)), abs=1e-13)
    assert solution.peaks["x2"] == pytest.approx((1 - bound * switch, 1), abs=1e-13)
    assert solution.peaks["u"] == (-solution.value, solution.value)
    assert solution.rms == {"u": solution.value}
    ((first, last),) = solution.arcs
    assert first == (0, pytest.approx(switch), "lower", -solution.value, None)
    assert (last.start, last.end, last.kind, last.value) == (first.end, 1, "upper", solution.value)
    with pytest.raises(TypeError):
        solution.peaks["u"] = (0, 0)
    assert pickle.loads(pickle.dumps(solution)).peaks == solution.peaks


@pytest.mark.parametrize(
    "solve",
    [
        lambda: critical(MACHINE_TOOL),
        lambda: best_approximation(OSCILLATOR, 0.3),
        lambda: min_energy(OSCILLATOR, 0.6),
        lambda: min_energy(OSCILLATOR.replace(Q=[[50, 0], [0, 1]])),
        lambda: min_fuel(OSCILLATOR.replace(x0=["free", 1]), 1),
        lambda: critical(OSCILLATOR.replace(A=[[0, 1], ["-400*(1 + t)", "-4*sign(t - 0.3)"]])),
        lambda: critical(OSCILLATOR.replace(upper="2 + sin(9*t)", lower=-1, horizon=[2, 3])),
    ],
)
def test_peaks_are_those_of_a_separate_simulation(solve):
    solution = solve()
    truth = simulated_peaks(solution)
    ours = np.array(list(solution.peaks.values()))[: len(truth)]
    assert (1e-9 * np.ptp(truth, axis=1) >= np.abs(ours - truth).T).all()
    squares = known.integral(solution, lambda t: solution.u(t)[0] ** 2)
    assert solution.rms["u"] == pytest.approx(math.sqrt(squares / np.ptp(solution.horizon)), rel=1e-11)
    verify(json.loads(json.dumps(solution.to_dict())))


@pytest.mark.parametrize("rate", [1e3, 1e7, 1e11])
def test_a_spike_after_a_switch_is_found(rate):
    """Two lags in a row. After a step of s in u, they differ by s r t exp(-r t), which peaks at s/e."""
    A = [[0, 1, 0, 0], [0, 0, 0, 0], [0, 0, -rate, 0], [0, 0, rate, -rate]]
    problem = Problem(A, [0, 1, rate, 0], x0=0, xf=[1, 0, None, None], C=[0, 0, 1, -1], horizon=1)
    assert critical(problem).peaks["y"] == pytest.approx((-8 / math.e, 4 / math.e), rel=1e-10)


def test_the_first_swing_of_a_fast_mode_is_found():
    omega, zeta = 1e5, 0.01
    A = [[0, 0, 0], [0, 0, 1], [0, -(omega**2), -2 * zeta * omega]]
    solution = critical(Problem(A, [1, 0, omega**2], x0=0, xf=[1, None, None], horizon=1))
    assert solution.peaks["x2"] == pytest.approx((0, 1 + math.exp(-math.pi * zeta / math.sqrt(1 - zeta**2))), rel=1e-11)


def test_thousands_of_switches():
    """Each half turn takes 2 u off the swing, and the fastest point is in the first."""
    turns = 1000
    solution = critical(Problem([[0, 1], [-1, 0]], [0, 1], x0=[1, 0], xf=0, horizon=f"{2 * turns}*pi"))
    u = 1 / (4 * turns)
    assert solution.peaks["x1"] == pytest.approx((2 * u - 1, 1), abs=1e-11)
    assert solution.peaks["x2"] == pytest.approx((u - 1, 1 - 3 * u), abs=1e-11)


def test_a_pulse_down_a_long_line_of_lags():
    """The modes are all the same, and say nothing of how long the pulse lasts. State k is a Poisson term."""
    n, rate = 60, 1000
    A = rate * (np.eye(n, k=-1) - np.eye(n))
    A[-1] = 0
    solution = critical(Problem(A, np.eye(n)[-1], x0=np.eye(n)[0], xf=[None] * (n - 1) + [1], horizon=1))
    for k in (1, 20, n - 2):
        assert solution.peaks[f"x{k + 1}"][1] == pytest.approx(k**k * math.exp(-k) / math.factorial(k), rel=1e-10)


def test_an_unstable_plant_has_the_peaks_of_its_own_motion():
    solution = critical(Problem([[0, 1], [2500, 0]], [0, 1], x0=[0, 1], xf=[0.001, 0], horizon=1))
    x = solution.x(np.union1d(np.linspace(0, 1, 200_001), solution.switch_times[0]))
    for name, row in zip(("x1", "x2"), x, strict=True):
        assert solution.peaks[name] == pytest.approx((row.min(), row.max()), abs=1e-7 * np.ptp(row))


def test_a_state_that_is_only_rounding_does_not_stop_the_search():
    A = [[-1e6, 0, 0, 0], [0, -1e6, 0, 0], [0.3, -0.1, 0, 0], [1, 0, 0, 0]]
    solution = critical(Problem(A, [1e6, 3e6, 0, 0], x0=0, xf=[None, None, None, 1], horizon=1))
    assert solution.peaks["x3"] == pytest.approx((0, 0), abs=1e-14)


def test_a_motion_that_overflows_has_no_peaks():
    solution = critical(Problem([[0, 0], [0, 800]], [1, 0], x0=[0, 1], xf=[1, None], horizon=1))
    with pytest.raises(NotCertified, match="grows beyond"):
        _ = solution.peaks
    assert "No peaks are given" in str(solution)
    assert solution.to_dict()["peaks"] is None
    assert solution.rms["u"] == pytest.approx(1)


def test_a_motion_that_swings_too_often_has_no_peaks(monkeypatch):
    monkeypatch.setattr("bangbang._motion.sizing.peaks._MOST", 1000)
    solution = critical(Problem([[0, 0, 0], [0, 0, 1], [0, -1e8, 0]], [1, 0, 1], x0=0, xf=[1, None, None], horizon=1))
    with pytest.raises(NotCertified, match="swings too often"):
        _ = solution.peaks
    verify(solution.to_dict())


def test_a_smooth_control():
    """For a triple integrator it is 60 (1 - 6 t + 6 t^2)."""
    solution = min_energy(known.chain(3, lower=-1, upper=10), 100)
    assert solution.peaks["u"] == pytest.approx((-30, 60), rel=1e-11)
    assert solution.peaks["x3"] == pytest.approx((-10 / math.sqrt(3), 10 / math.sqrt(3)), rel=1e-11)
    assert solution.rms["u"] == pytest.approx(math.sqrt(720), rel=1e-11)
    assert solution.input_bounds == pytest.approx([30], rel=1e-11)
    assert solution.arcs == (((0, 1, "free", None, None),),)


def test_a_smooth_control_in_a_changing_box():
    """The control is 1 throughout, and the upper limit is least at t = 1/pi."""
    solution = min_energy(Problem(0, 1, x0=0, xf=1, horizon=1, lower=-1, upper="2 + 50*(t - 1/pi)^2"))
    assert solution.input_bounds == pytest.approx([0.5], rel=1e-11)


def test_a_late_clock_takes_no_peak_beyond_a_limit():
    assert min_energy(MOVE.replace(horizon=[1e9, 1e9 + 1]), 5).peaks["u"] == (-5, 5)


def test_a_limit_that_jumps_is_not_overshot():
    solution = critical(Problem(0, 1, x0=0, xf=1, horizon=1, lower=0, upper=lambda t: 1 + 2 * (t > 0.3)))
    assert solution.peaks["u"] == pytest.approx((1 / 2.4, 3 / 2.4), rel=1e-11)
    assert solution.rms["u"] == pytest.approx(math.sqrt(6.6) / 2.4, rel=1e-11)


@pytest.mark.parametrize(
    ("solve", "kinds", "values"),
    [
        (lambda: min_fuel(MOVE, 5), ["upper", "off", "lower"], [5, 0, -5]),
        (lambda: min_energy(MOVE, 5), ["upper", "free", "lower"], [5, None, -5]),
        (lambda: critical(known.axes(0.25, 1)), ["partial", "partial"], [1, -1]),
        (lambda: critical(known.axes(0, 1)), ["off"], [0]),
        (lambda: critical(MOVE.replace(drift=[0, -8], lower=0)), ["upper", "lower"], [32 / 3, 0]),
        (lambda: best_approximation(MOVE.replace(lower=-1, upper="1 + t"), 1), ["upper", "lower"], [None, -1]),
        (lambda: critical(MOVE, digits=20), ["upper", "lower"], [4, -4]),
        (lambda: min_time(MOVE.replace(xf=0), 1), ["off"], [0]),
    ],
)
def test_kinds_of_arc(solve, kinds, values, tmp_path):
    solve().save(tmp_path / "saved.json")
    verify(tmp_path / "saved.json")
    for solution in (solve(), load_solution(tmp_path / "saved.json")):
        assert [arc.kind for arc in solution.arcs[0]] == kinds
        assert [arc.value for arc in solution.arcs[0]] == pytest.approx(values)


def test_the_rms_of_a_control_that_coasts():
    assert min_fuel(MOVE, 5).rms["u"] == pytest.approx(5 * math.sqrt(1 - math.sqrt(0.2)), rel=1e-9)


@pytest.mark.parametrize(("call", "peak"), [(critical, 2 + 4), (min_energy, 6)])
def test_outputs_with_a_direct_term(call, peak, tmp_path):
    """The output v + u is greatest just before the switch, or with u = 6 - 12 t at the start."""
    solution = call(MOVE.replace(C=[[0, 1], [2, 0]], D=[1, 0], outputs=["sum [m/s]", "twice x"]))
    t = np.linspace(0, 1, 6).reshape(2, 3)
    assert solution.y(t) == pytest.approx(np.array([solution.x(t)[1] + solution.u(t)[0], 2 * solution.x(t)[0]]))
    assert solution.y(0.5).shape == (2,)
    assert solution.peaks["sum"][1] == pytest.approx(peak)
    assert solution.peaks["twice_x"] == pytest.approx((0, 2))
    solution.to_csv(tmp_path / "move.csv")
    assert (tmp_path / "move.csv").read_text().startswith("time,u,x1,x2,sum [m/s],twice x\n")
    _, u, _, v, total, _ = np.loadtxt(tmp_path / "move.csv", delimiter=",", skiprows=1).T
    assert total == pytest.approx(u + v)


def test_a_transfer_function_hides_its_states():
    assert list(critical(Problem(num=[1], den=[1, 0, 0], yf=1, horizon=1)).peaks) == ["u", "y"]
    with pytest.raises(InvalidProblem, match="no outputs; give 'C'"):
        critical(MOVE).y(0)


@pytest.mark.parametrize("call", [best_approximation, min_energy, min_fuel])
@pytest.mark.parametrize(
    ("key", "spoil"),
    [
        ("peaks", lambda peaks: peaks | {"x2": [peaks["x2"][0], peaks["x2"][1] * (1 - 1e-6)]}),
        ("peaks", lambda peaks: {"u": peaks["u"]}),
        ("peaks", lambda peaks: peaks | {"u": ["low", 10**400]}),
        ("peaks", lambda _: None),
        ("rms", lambda rms: {"u": rms["u"] * (1 + 1e-6)}),
        ("rms", lambda _: {"u": math.nan}),
        ("limits", lambda _: {"u": [-5, 6]}),
        ("arcs", lambda arcs: [arcs[0][1:]]),
        ("arcs", lambda arcs: [[arc | {"kind": "off"} for arc in arcs[0]]]),
        ("arcs", lambda arcs: [[arc | {"end": arc["end"] + 1e-9} for arc in arcs[0]]]),
        ("arcs", lambda arcs: [[arc | {"value": 1.0} for arc in arcs[0]]]),
    ],
)
def test_verify_checks_them(call, key, spoil):
    keys = call(MOVE, 5).to_dict()
    verify({other: value for other, value in keys.items() if other != key})
    with pytest.raises(NotCertified, match=key):
        verify(keys | {key: spoil(keys[key])})


@pytest.mark.parametrize("box", [{}, {"lower": -3, "upper": 200}, {"lower": -2, "upper": "1 + t"}])
def test_the_scale_of_the_switching_function(box):
    solution = critical(DOUBLE_INTEGRATOR.replace(horizon=3, **box))
    assert known.integral(solution, lambda t: solution.switching_function(t) @ solution.u(t)) == pytest.approx(
        solution.value, rel=1e-10
    )


def test_verify_checks_the_steady_input():
    keys = critical(Problem(-2, 1, x0=0, C=1, yf=3, xf="rest", horizon=1)).to_dict()
    verify(keys)
    with pytest.raises(NotCertified, match="steady_input"):
        verify(keys | {"steady_input": [6.0001]})
