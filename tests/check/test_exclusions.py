"""The low end of a least time: no witness, however bad, may exclude a duration that works."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, linalg, optimize, special

from bangbang import Infeasible, NotCertified, Problem, min_time, verify
from bangbang._basis.control import Witness
from bangbang._check.time import never
from bangbang._check.time.exclusions import Exclusions
from bangbang._check.time.modes import Modes, Obstacle
from bangbang._check.time.witnesses import first_witness
from bangbang._numerics.process.work import working
from bangbang._problem.entries.table import Table
from bangbang._search.time.one_way import is_one_way

MASS = Problem([[0, 1], [0, 0]], [0, 1], x0=0, xf=[1, 0])
SPRING = MASS.replace(A=[[0, 1], [-1, 0]], xf=0)
DOUBLET = "600*sin(t)^199*cos(t)"
ONE = Table(np.array(1.0))


def root(function, low, high):
    return optimize.brentq(function, low, high, xtol=1e-15)


@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (Problem(-10, 10, upper="1 + t/3 + sin(2*t)^1000", x0=0, xf=2), 2.365680929985305643816),
        (Problem(0, 1, lower=f"-1 + {DOUBLET}", upper=f"1 + {DOUBLET}", x0=0, xf=4), 1.526857665707463263837),
        (SPRING.replace(x0=[1, None]), math.pi / 2),
        (Problem(0, 1, drift="5*cos(10*t)", x0=0, xf=10), root(lambda t: t + math.sin(10 * t) / 2 - 10, 9.45, 9.58)),
        (Problem([[0, 0], [0, -1e4]], ["2*t", 1e4], x0=0, C=[1, 1], yf=1.25), 0.5),
        (Problem([[0, 0], [0, -1e10]], [1, 1e10], x0=0, C=[1, 1], yf=3.1), 2.1),
        (Problem(1, "1 + 0*t", x0=0.9999, xf=0), math.log(1e4)),
        (Problem(-1, "1e-12 + 0*t", x0=1, xf=0), math.log1p(1e12)),
        (MASS.replace(B=[0, "1 + 0*t"], xf=[1e-18, 0]), 2e-9),
        (Problem(0, "sqrt(t)", x0=0, xf=18), 9),
        (Problem(0, "sin(t)/t", x0=0, xf=1), root(lambda t: special.sici(t)[0] - 1, 1, 2)),
        (Problem(0, "1/(1 - t)", x0=0, xf=7), -math.expm1(-7)),
        (Problem([[0, 1], [0, 0]], [0, 1], E0=[[-1, 0], [0, 1], [0, 0]], Ef=[[1, 0], [0, 0], [0, 1]], e=[1, 0, 0]), 2),
    ],
)
def test_known_least_times(problem, truth):
    solution = min_time(problem, 1)
    assert truth * (1 - 1e-10) <= solution.enclosure[0] <= truth * (1 + 1e-15)
    assert verify(solution.to_dict())[0] >= solution.enclosure[0] * (1 - 1e-13)


@pytest.mark.parametrize("width", [1e-2, 1e-4])
@pytest.mark.parametrize("key", ["drift", "limits", "B"])
def test_a_narrow_window_is_not_skipped(key, width):
    """A bump carries the state to within reach of the target, and its second half carries it back."""
    doublet = f"2*(1 - t)/{width}^2*exp(-((t - 1)/{width})^2)"
    keys = {
        "drift": {"B": 1, "drift": doublet},
        "limits": {"B": 1, "lower": f"-1 + {doublet}", "upper": f"1 + {doublet}"},
        "B": {"B": [[1, doublet]], "lower": [-1, 1]},
    }[key]
    truth = root(lambda t: t + math.exp(-(((t - 1) / width) ** 2)) - 1.9, 0.5, 1)
    with working():
        stretch = Exclusions(Problem(0, x0=0, xf=1.9, **keys), 1, 1e-11).advance(witness_from([1]), 0.0, 5.0)
    assert truth * (1 - 1e-10) <= stretch.low <= truth


def test_a_high_power_does_not_hide_between_samples():
    problem = Problem(0, 1, drift="200*cos(t - 0.573)^80000", x0=0, xf=1.4)
    with working():
        assert 0.57 < Exclusions(problem, 1, 1e-11).advance(witness_from([1]), 0.0, 5.0).low < 0.574


@pytest.mark.parametrize("size", [1, 1e-18])
def test_a_replay_gets_exactly_as_far(size):
    solution = min_time(MASS.replace(B=[0, "1 + sin(t)"], xf=[size, 0]), 1)
    exclusions, low = Exclusions(solution.problem, 1, 1e-10 / 16), 0.0
    for witness in solution._record.exclusions:
        with working():
            low = exclusions.advance(witness, low, witness.reach).low
        assert low == witness.reach


def witness_from(multipliers, backward=False):
    return Witness(np.array([Fraction(x) for x in multipliers], object), backward)


def planted(rng, kind):
    """A move that is only just feasible at some duration, with that, its multipliers and its first costate.

    Its control is an extremal, and SciPy integrates it from switch to switch.
    """
    n, duration = int(rng.integers(2, 4)), rng.uniform(0.5, 3)
    A, swing, (b, drift, x0) = *rng.integers(-2, 3, (2, n, n)) / 2, rng.integers(-9, 10, (3, n)) / 10
    varies, b[-1] = kind not in ("constant", "free"), 1
    C = rng.normal(size=(n - 1, n)) if kind == "output" else np.eye(n)

    def flow(field, span, start):
        return integrate.solve_ivp(field, span, start, "DOP853", dense_output=True, rtol=1e-13, atol=1e-14).sol

    def plant(t):
        return A + varies * swing * math.sin(3 * t)

    costates = flow(lambda t, X: (-plant(t).T @ X.reshape(n, -1)).ravel(), (duration, 0), C.T.ravel())
    z = rng.normal(size=len(C))
    if "free" in kind:
        effect = costates(0).reshape(n, -1)[0]
        z -= effect * (effect @ z) / (effect @ effect)

    def switching(t):
        return b @ costates(t).reshape(n, -1) @ z

    grid, x = np.linspace(0, duration, 60), x0
    switches = [root(switching, *ends) for ends in pairwise(grid) if switching(ends[0]) * switching(ends[1]) < 0]
    for span in pairwise([0, *switches, duration]):
        up = switching(sum(span) / 2) > 0
        x = flow(lambda t, x, up=up: plant(t) @ x + b * (1 + varies * t if up else -1) + drift, span, x)(span[1])
    formulas = [[f"{a} + {s}*sin(3*t)" for a, s in zip(*rows, strict=True)] for rows in zip(A, swing, strict=True)]
    keys = {"C": C, "yf": C @ x} if kind == "output" else {"xf": x}
    keys |= {"A": formulas, "upper": "1 + t"} if varies else {"A": A}
    problem = Problem(B=b, drift=drift, x0=[None if "free" in kind else x0[0], *x0[1:]], **keys)
    return problem, duration, z, -costates(0).reshape(n, -1) @ z


@pytest.mark.parametrize("kind", ["constant", "free", "varying", "varying and free", "output"])
@pytest.mark.parametrize("seed", range(3))
def test_no_spoiled_witness_passes_a_duration_that_works(kind, seed):
    rng = np.random.default_rng(seed)
    problem, duration, z, initial = planted(rng, kind)
    exclusions = Exclusions(problem, 1, 1e-11)
    for spoil in (0, 1e-9, 1e-5, 1e-2, 1, 100):
        scale, backward = Fraction(10) ** int(rng.integers(-400, 400)), kind != "output" and rng.random() < 0.5
        best = initial[problem._boundary.start.given] if backward else z
        witness = witness_from([Fraction(x) * scale for x in best + spoil * rng.normal(size=len(best))], backward)
        for low, limit in ((0.0, 10.0), (0.99 * duration, 1e6), (0.9 * duration, 0.91 * duration)):
            with working():
                reached = exclusions.advance(witness, low, limit).low
            assert low <= reached <= min(limit, duration * (1 + 1e-6))


@pytest.mark.parametrize("problem", [MASS, MASS.replace(x0=[0, None]), MASS.replace(B=[0, "1 + t"])])
def test_a_witness_that_says_nothing_gets_nowhere(problem):
    exclusions = Exclusions(problem, 1, 1e-11)
    with working():
        assert exclusions.advance(witness_from([0, 0]), 0.5, 9.0).low == 0.5
        assert exclusions.advance(witness_from([-1, 0]), 0.0, 9.0).low == 0
        assert (
            exclusions.advance(witness_from([1, 0][: problem._boundary.start.given.sum()], True), 0.5, 9.0).low == 0.5
        )
        assert exclusions.advance(witness_from([1, 0]), 0.5, 0.25).low == 0.5


def test_only_a_start_that_is_exactly_at_the_target_needs_no_witness():
    free = MASS.replace(x0=[0, None])
    assert first_witness(free.replace(xf=[1e-30, 1])).multipliers.tolist() == [1, 0]
    assert first_witness(free.replace(xf=[0, 1])) is None
    assert first_witness(MASS.replace(x0=["sqrt(3)", 0], xf=["3/sqrt(3)", 0])) is None
    twice = Problem([[0, 1], [0, 0]], [0, 1], x0=[None, None], C=[["sqrt(3)", 3], [1, "sqrt(3)"]], yf=[3, "sqrt(3)"])
    assert first_witness(twice) is None
    assert first_witness(twice.replace(yf=[3, 2])) is not None


def test_an_input_that_must_stay_off_does_not_hide_a_move_that_coasts():
    coasting = MASS.replace(lower=0, x0=[0, 1], xf=[5, 1])
    assert not is_one_way(coasting, ONE)
    assert is_one_way(coasting.replace(xf=[-5, 1]), ONE)


def test_a_drift_that_the_bound_just_balances_is_not_taken_to_win():
    hovering = MASS.replace(drift=[0, -0.3], x0=[0, 1], xf=[5, 1])  # the double nearest to 0.3 is below it
    assert not is_one_way(hovering, Table(np.array(0.3)))
    assert is_one_way(hovering, Table(np.array(0.29)))


@pytest.mark.parametrize(
    "problem",
    [
        Problem([[-1, 1], [1, -1]], [1, 0], lower=0, x0=[1, 1], xf=[0.5, 1]),  # two tanks that cannot be drained
        Problem(np.zeros((2, 2)), [[1, -1], [2, -1]], lower=0, x0=0, xf=[1, 0.5]),  # outside the cone of the pushes
        Problem([[1, -1], [1, -1]], [1, 0], lower=0, x0=0, xf=[1, 1]),  # a mass that cannot brake, in other states
    ],
)
def test_a_mix_of_states_that_can_only_be_driven_away(problem):
    assert is_one_way(problem, ONE)


def test_no_move_that_was_made_is_called_hopeless():
    """Each move is that of a control in the box, often one that stays at a limit."""
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(150):
        A, B = np.triu(rng.integers(-1, 2, (3, 3)), 1), rng.integers(-1, 2, (3, 2))
        lower, drift, x0 = rng.integers(-1, 1, 2), rng.integers(-1, 2, 3) * rng.integers(2), rng.integers(-1, 2, 3)
        x = x0
        for u in np.where(rng.random((2, 2)) < 0.3, 1, lower):  # two arcs of length 6, on which all stays whole
            x = x + (6 * np.eye(3, dtype=int) + 18 * A + 36 * A @ A) @ (A @ x + B @ u + drift)
        made = Problem(A, B, drift=drift, lower=lower, x0=x0, xf=x)
        assert not is_one_way(made, ONE)
        assert not never.driven_away(made, ONE, rng.integers(-1, 2, (6, 3)) * Fraction(1))
        verdicts.append(is_one_way(made.replace(x0=x, xf=x0), ONE))
    assert 15 < sum(verdicts) < 150


def test_a_growing_mode_is_split_off_where_its_pole_is_irrational():
    """With the golden ratio g for a pole, `x1 + g x2` can be brought back only from below 1."""
    golden, plant = (1 + math.sqrt(5)) / 2, Problem([[0, 1], [1, 1]], [0, 1], x0=[1.000001, 0], xf=0)
    with pytest.raises(Infeasible, match="too far out"):
        min_time(plant, 1)
    obstacle = Obstacle(np.array([1, golden]), 0.1, -1)
    with working():
        assert Modes(plant.replace(x0=[1 + 1e-11, 0]), 1, obstacle).exclude(1.0)
        assert not Modes(plant.replace(x0=[1 - 1e-11, 0]), 1, obstacle).exclude(1.0)


@pytest.mark.parametrize("seed", range(8))
def test_no_spoiled_obstacle_makes_a_move_hopeless(seed):
    rng = np.random.default_rng(seed)
    problem, duration, *_ = planted(rng, "constant")
    for way in (1, -1, 1, -1):
        with working():
            modes = Modes(problem, 1, Obstacle(rng.normal(size=len(problem.states)), rng.uniform(-1, 1), way))
            assert not modes.exclude(0.99 * duration)


def test_a_mode_that_decays_very_slowly_is_not_taken_to_stand_still():
    leaking = Problem([[-1e-17, 0], [0, -1]], [[1, 0], [0, 1]], lower=[0, -1], x0=[1, 0], xf=[0.5, 0])
    assert not is_one_way(leaking, ONE)


@pytest.mark.parametrize("k", [13, 15])
def test_an_irrational_drift_that_the_input_just_holds_is_no_obstacle(k):
    """The first input stays at its limit, and the second state, `3 (1 - exp(-t))`, arrives at log(30) = 3.4."""
    held = Problem([[0, 0], [0, -1]], [[f"sqrt({k})", 0], [0, 1]], drift=[f"-sqrt({9 * k})", 0], x0=0, xf=[0, 2.9])
    with pytest.raises(NotCertified, match="every duration up to 3 is too short"):
        min_time(held, 3, max_horizon=3)


def rod(nodes, loss=0):
    """Heated at one end, by a heater that cannot cool."""
    A = np.eye(nodes, k=-1) + np.eye(nodes, k=1) - (2 + loss) * np.eye(nodes)
    A[0, 1] = A[-1, -2] = 2
    return Problem(A / 8, np.eye(nodes)[0], lower=0, x0=-2, xf=1)


@pytest.mark.parametrize("problem", [rod(11), rod(4, loss=0.25), rod(3).replace(x0=0, xf=[1, 2, 3])])
def test_a_rod_that_is_heated_at_one_end_stays_warmest_there(problem):
    with pytest.raises(Infeasible, match="cannot drive the plant toward the target"):
        min_time(problem, 1)


@pytest.mark.parametrize("seed", range(30))
def test_no_real_mode_makes_a_move_hopeless_that_was_made(seed):
    """The poles are irrational as a rule. The input stays inside its limits, so targets near its own are in reach."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 5))
    A, b, x = np.diag(rng.integers(-3, 2, n)) + np.eye(n, k=1) + np.eye(n, k=-1), np.eye(n)[0], rng.integers(-1, 2, n)
    keys = {"A": A, "B": b, "lower": 0, "x0": x}
    for u in rng.uniform(0.1, 0.9, n + 1):
        x = (linalg.expm(np.block([[A, b[:, None] * u], [np.zeros(n + 1)]]) / 2) @ np.append(x, 1))[:n]
    assert not is_one_way(Problem(**keys, xf=x), ONE)


def test_a_mode_is_decided_however_nearly_it_is_met():
    """The modes are `x1 + g x2` and `x1 - x2/g`, for the golden ratio g. Fibonacci's numbers nearly cancel one."""
    plant, (a, b) = Problem([[0, 1], [1, 1]], [1, 0], lower=0, x0=0, xf=0), (1, 1)
    for _ in range(400):
        a, b = b, a + b
    assert is_one_way(plant.replace(xf=[a, b]), ONE) == (a * a + a * b - b * b < 0)
    assert is_one_way(plant.replace(xf=[b, a + b]), ONE) == (a * a + a * b - b * b > 0)
