"""Plants that depend on time, against closed forms and against constant plants in disguise."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import stress
from bangbang import InvalidProblem, NotCertified, Problem, Unreachable, best_approximation, critical, load
from bangbang._basis.varying import extended
from known import (
    DOUBLE_INTEGRATOR,
    MACHINE_TOOL,
    MACHINE_TOOL_BOUND,
    OSCILLATOR,
    OSCILLATOR_BOUND,
    assert_encloses,
    chain,
    chain_bound,
    edges,
)

needs_long_doubles = pytest.mark.skipif(not extended.AVAILABLE, reason="long doubles are plain doubles here")
CONSTANT = {
    "double integrator": (DOUBLE_INTEGRATOR, 1 + math.sqrt(2)),
    "oscillator": (OSCILLATOR, OSCILLATOR_BOUND),
    "chain": (chain(4), chain_bound(4)),
    "machine tool": (MACHINE_TOOL, MACHINE_TOOL_BOUND),
}


def scalar(B=1, A=0, **changes):
    """From 0 to 1 in unit time. With A = 0 the critical bound is 1 over the integral of abs(B)."""
    return Problem(A, B, **{"x0": [0], "xf": [1], "horizon": 1, **changes})


def formulas(*terms):
    """The sum of some (matrix, formula) pairs, entry by entry."""
    entries = np.zeros(np.shape(terms[0][0]), object)
    for index in np.ndindex(entries.shape):
        parts = [f"({np.array(M, object)[index]})*({f})" for M, f in terms if np.array(M, object)[index]]
        entries[index] = " + ".join(parts) or 0
    return entries.tolist()


def warped(problem, pace, **changes):
    """The same plant on a clock that runs at this pace."""
    keys = problem.to_dict()
    return problem.replace(A=formulas((keys["A"], pace)), B=formulas((keys["B"], pace)), **changes)


def moved(problem, rng):
    """In the coordinates (I + f N) x, where N N = 0 and f is 0 at both ends."""
    keys, n = problem.to_dict(), len(problem.states)
    exact = np.vectorize(lambda x: math.prod(Fraction(y) ** (-1) ** i for i, y in enumerate(str(x).split("/"))), "O")
    A, B = exact(np.array(keys["A"], object)), exact(np.array(keys["B"], object))
    sizes = np.abs(critical(problem).x(np.linspace(*problem.horizon, 30))).max(1)
    units, side = np.array([Fraction(10) ** round(math.log10(size)) for size in sizes]), rng.permutation(n) < n // 2
    N = (np.outer(side, ~side) * rng.choice([-1, 1], (n, n))).astype(object) * units[:, None] / units
    rate = f"({rng.integers(1, 4)}*pi/{problem.horizon[1]})"
    f, slope = f"sin({rate}*t)", f"{rate}*cos({rate}*t)"
    moving = formulas((A, 1), (N, slope), (N @ A - A @ N, f), (-N @ A @ N, f"{f}^2"))
    return problem.replace(A=moving, B=formulas((B, 1), (N @ B, f)))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", CONSTANT)
def test_warping_time_keeps_the_critical_bound(name, seed):
    (problem, truth), rng = CONSTANT[name], np.random.default_rng(seed)
    pace = f"1 + {rng.uniform(0.2, 0.9):.2f}*cos({rng.integers(1, 5)}*pi*t/{problem.horizon[1]})"
    assert_encloses(critical(warped(problem, pace)), truth)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", [*list(CONSTANT)[:-1], pytest.param("machine tool", marks=needs_long_doubles)])
def test_moving_coordinates_keep_the_critical_bound(name, seed):
    problem, truth = CONSTANT[name]
    assert_encloses(critical(moved(problem, np.random.default_rng(seed))), truth)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 7, 16, 20, 41, 334, 926])
def test_planted_problems(seed):
    assert [one.detail for one in stress.outcomes(seed, general=True) if one.verdict == "WRONG"] == []


@needs_long_doubles
@pytest.mark.parametrize("seed", [8, 10, 26, 52])
def test_planted_problems_that_doubles_cannot_certify(seed):
    assert [one.verdict for one in stress.outcomes(seed, general=True)] == ["certified"] * 2


@pytest.mark.parametrize(
    ("B", "integral"),
    [
        ("0 if 0.4 < t < 0.6 else 1", 0.8),
        ("if(t >= 0.25 and not t > 0.5, 3, 1)", 1.5),
        ("1 if mod(t, 0.1) < 0.03 else 0", 0.3),
        ("floor(10*t)", 4.5),
        ("sign(t - 0.3)", 1),
        ("min(t, 0.5)", 0.375),
        ("sqrt(t)", 2 / 3),
        ("sqrt(1 - t^2)", math.pi / 4),
        ("sqrt(abs(t - 0.25))", (0.25**1.5 + 0.75**1.5) / 1.5),
        ("sqrt(max(t - 0.5, 0))", 0.5**1.5 / 1.5),
        ("2 + tanh(1e7*(t - 0.3))", 2.4),
        ("1 + 1e4*exp(-1e10*(t - 0.37)^2)", 1 + math.sqrt(math.pi) / 10),
        ("1e-6/(1e-12 + (t - 0.37)^2)", math.atan(0.37e6) + math.atan(0.63e6)),
        (lambda t: 0 if 0.4 < t < 0.4003 else 1, 0.9997),
        (lambda t: abs(t - 0.3), 0.29),
    ],
)
def test_jumps_kinks_and_peaks(B, integral):
    solution = critical(scalar(B))
    assert_encloses(solution, 1 / integral)
    assert abs(solution.miss[0]) < 1e-12


@pytest.mark.parametrize("key", ["B", "upper"])
@pytest.mark.parametrize("depth", [1e-3, 1e-4, 1e-6, 2.0**-20])
def test_a_condition_that_crosses_at_a_shallow_angle(key, depth):
    solution = critical(scalar(**{key: f"1 if cos(t - 0.5) > 1 - {depth!r} else 0"}), rtol=1e-7)
    assert_encloses(solution, 1 / (4 * math.asin(math.sqrt(depth / 2))), rtol=1e-7)
    assert len(solution.switch_times[0]) <= 2


def test_undeclared_jumps_are_found_also_on_the_edge_of_a_panel():
    solution = critical(scalar(lambda t: 1 if t % 0.1 < 0.03 else 0))
    assert_encloses(solution, 1 / 0.3)
    jumps = np.sort(np.append(np.arange(1, 10) / 10, np.arange(10) / 10 + 0.03))
    assert solution.switch_times[0] == pytest.approx(jumps, abs=1e-14)


def test_a_pulse_too_short_for_the_scan_counts_once_it_is_declared():
    def pulse(t):
        return 1e5 if 0.3 < t < 0.30001 else 0

    assert critical(scalar(pulse, breakpoints=[0.3, 0.30001]), rtol=1e-9).value == pytest.approx(1, rel=1e-9)
    pulse.breakpoints = [0.3, 0.30001]
    assert critical(scalar(pulse), rtol=1e-9).value == pytest.approx(1, rel=1e-9)


def test_noisy_data_are_not_certified(monkeypatch):
    monkeypatch.setattr("bangbang._numerics.limits.VARYING_PANELS", 500)
    with pytest.raises(NotCertified, match="noisy"):
        critical(scalar(lambda t: np.float32(1 + t)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"B": "1/(t - 0.3)"}, "'B' row 1, column 1 has a pole at t = 0.3;"),
        ({"A": "1/(t - 0.3)^2"}, "'A' row 1, column 1 has a pole at t = 0.3;"),
        ({"B": "abs(t - 0.3)^(-0.1)"}, "pole at t = 0.3;"),
        ({"drift": "tan(3*t)"}, "'drift' entry 1 has a pole at t = 0.5235987756;"),
        ({"upper": "1/(1 - t)"}, "'upper' entry 1 has a pole at t = 1;"),
        ({"B": "log(t)"}, "pole at t = 0;"),
        ({"B": lambda t: 1 / (t - 0.3)}, "pole at t = 0.3;"),
        ({"B": "asin(2*t)"}, "not a real number at t = 0.5;"),
        ({"B": "sqrt(0.5 - t)"}, "not a real number at t = 0.5;"),
        ({"B": lambda t: math.sqrt(0.5 - t)}, "'B' fails at t = 0.5"),
    ],
)
def test_undefined_data_name_the_time(keys, message):
    with pytest.raises(InvalidProblem, match=message):
        critical(scalar(**keys))


@pytest.mark.parametrize(("xf", "lost"), [([1, None], 1e-7), ([1, 0], 2e-7 * math.log(2))])
def test_a_stiff_lag(xf, lost):
    lag = Problem([[0, 1], [0, -1e7]], [0, 1e7], x0=0, xf=xf, horizon=1)
    assert_encloses(critical(warped(lag, "1 + t")), 1 / (1.5 - lost))


def test_a_long_unstable_run():
    """In the time s = t + t^2/2, which runs to 220, this is x' = x + u."""
    solution = critical(scalar("1 + t", "1 + t", x0=[0.5], xf=[1], horizon=20))
    assert_encloses(solution, 0.5)
    assert solution.x([0, 1, 20])[0] == pytest.approx([0.5, 0.5, 1], abs=1e-9)


@pytest.mark.parametrize("rate", [4, 8.25, 11.75, 23])
def test_a_growing_mode_does_not_amplify_rounding_beyond_the_enclosure(rate):
    solution = critical(scalar("1 + 0*t", rate, x0=[1], xf=[0]))
    assert_encloses(solution, rate / -math.expm1(-rate))
    assert_encloses(critical(scalar("1 + 0*t", rate)), rate / math.expm1(rate))


@needs_long_doubles
def test_a_chain_too_long_for_doubles():
    assert_encloses(critical(warped(chain(9), "0.5 + t")), chain_bound(9))


@pytest.mark.parametrize("start", [1e3, 1e6, 1e9])
@pytest.mark.parametrize("keys", [{"B": "2 + sin(t)"}, {"B": lambda t: 2 + math.sin(t)}, {"upper": "2 + sin(t)"}])
def test_a_horizon_far_from_zero_costs_only_the_digits_of_the_clock(keys, start):
    solution = critical(scalar(**keys, horizon=[start, start + 1]), rtol=1e-15 * start)
    assert_encloses(solution, 1 / (2 + math.cos(start) - math.cos(start + 1)), rtol=1e-15 * start)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units(unit):
    slow = Problem([[0, f"1/{unit}^2"], [0, 0]], [0, f"1/{unit}"], x0=0, xf=[1, 0], horizon=unit)
    assert_encloses(critical(warped(slow, f"0.5 + t/{unit}", lower=f"-1/{unit}", upper=f"1/{unit}")), 4 * unit**2)


def test_an_uncontrollable_plant_in_and_out_of_reach():
    """B turns with the plant, so it always pushes along the same direction of the unturned state."""
    turning = Problem([[0, 1], [-1, 0]], ["cos(t)", "-sin(t)"], x0=0, xf=["cos(1)", "-sin(1)"], horizon=1)
    assert_encloses(critical(turning), 1)
    with pytest.raises(Unreachable, match="final x2 cannot be met"):
        critical(turning.replace(xf=[1, 0]))


@pytest.mark.parametrize("keys", [{"A": "t", "x0": [1], "xf": ["exp(0.5)"]}, {"drift": "2*t"}, {"x0": [None]}])
def test_no_control_is_needed(keys):
    solution = critical(scalar("1 + t", **keys))
    assert solution.value == solution.enclosure[0] == 0
    assert solution.enclosure[1] < 1e-13
    assert abs(solution.miss[0]) < 1e-14


def test_the_curves_of_a_gap():
    """With x' = t x + exp(t^2/2) u, the state is exp(t^2/2) times the integral of u."""
    solution, t = best_approximation(scalar("exp(t^2/2)", "t", xf=["exp(0.5)"]), 0.25), np.linspace(0, 1, 7)
    assert_encloses(solution, 0.75)
    assert solution.x(t)[0] == pytest.approx(t / 4 * np.exp(t**2 / 2), abs=1e-13)
    assert solution.costate(t)[0] == pytest.approx(-0.75 * np.exp(-(t**2) / 2), abs=1e-13)
    assert solution.u_affine(t)[0] == pytest.approx(1, abs=1e-13)
    assert solution.miss == pytest.approx([-0.75 * math.exp(0.5)])


@pytest.mark.parametrize(("name", "switches"), [("hoisting-crane", 3), ("elliptic-rendezvous", 5), ("lander", 1)])
def test_the_examples_meet_the_maximum_principle(example, name, switches):
    """By Runge-Kutta, the control arrives, and it follows the sign of the switching function of a true costate."""
    solution = critical(problem := load(example(name)))
    A, B, drift = (x if callable(x) else lambda t, x=x: x for x in (problem.A, problem.B, problem.drift))
    lower, upper = (-1, 1) if problem.lower is None else (problem.lower, problem.upper)
    x, costate, times = problem.x0, solution.costate(0), edges(solution)
    for a, b in pairwise(times):
        u, t = solution.u((a + b) / 2), np.linspace(a, b, 12)
        forced = lambda t, x, u=u: A(t) @ x + B(t) @ u + (0 if drift(t) is None else drift(t))  # noqa: E731
        x = solve_ivp(forced, (a, b), x, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
        path = solve_ivp(lambda t, y: -A(t).T @ y, (a, b), costate, "DOP853", t, rtol=1e-12, atol=1e-14).y.T
        for time, costate in zip(t[1:-1], path[1:-1], strict=True):
            assert (u == solution.value * np.where(costate @ B(time) < 0, upper, lower)).all()
        costate = path[-1]
    assert x == pytest.approx(problem.xf, abs=1e-7)
    assert sum(map(len, solution.switch_times)) == switches
