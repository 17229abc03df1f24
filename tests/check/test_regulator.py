"""Least energy with Q or a full R: the enclosure holds on badly scaled plants and on ties, and format 1 still opens."""

import json
import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from flint import arb, arb_mat, ctx
from scipy.integrate import quad

import stress
from bangbang import InvalidProblem, NotCertified, Problem, critical, load_solution, min_energy, verify
from known import DOUBLE_INTEGRATOR, assert_encloses


def riccati(A, B, Q, R, x0, horizon):
    """The least cost with a free end, from the Hamiltonian's exponential in balls."""
    n = len(A)
    with ctx.workprec(3000):
        A, B, Q, R, x0 = (arb_mat(np.atleast_2d(one).tolist()) for one in (A, B, Q, R, x0))
        blocks = [[A, B * R.inv() * B.transpose()], [Q, -A.transpose()]]
        hamiltonian = arb_mat(np.block([[np.array(one.tolist()) for one in row] for row in blocks]).tolist())
        flow = np.array((hamiltonian * arb(horizon)).exp().tolist())
        cost = x0 * arb_mat(flow[n:, n:].tolist()).solve(arb_mat(flow[n:, :n].tolist()) * x0.transpose()) / 2
        return float(cost[0, 0])


def rod(nodes, rate, weight):
    """Heated at one end, and priced at the other."""
    A = rate * (np.eye(nodes, k=1) + np.eye(nodes, k=-1) - 2 * np.eye(nodes))
    A[0, 1] = A[-1, -2] = 2 * rate
    return {"A": A, "B": 4 * np.eye(nodes, 1), "Q": np.diag(1e4 * np.eye(nodes)[-1]), "R": weight, "x0": [-200] * nodes}


@pytest.mark.parametrize(
    ("nodes", "rate", "weight", "horizon"), [(4, 0.25, 1, 100), (7, 0.046875, 1e6, 900), (11, 0.125, 1e6, 200)]
)
def test_a_heated_rod_has_riccatis_cost(nodes, rate, weight, horizon):
    keys = rod(nodes, rate, weight)
    assert_encloses(min_energy(Problem(**keys, xf="free", horizon=horizon)), riccati(**keys, horizon=horizon))


def test_a_growing_mode_that_costs_nothing_is_left_to_grow():
    keys = {"A": np.diag([-1.0, 3]), "B": np.ones((2, 1)), "Q": np.diag([4.0, 0]), "R": 1, "x0": [1, 1]}
    truth = riccati(**keys, horizon=30)
    try:
        low, high = min_energy(Problem(**keys, xf="free", horizon=30)).enclosure
    except NotCertified as refusal:
        low, high = refusal.enclosure
    assert low <= truth <= high


# The control follows cosh until it meets its limit at 1.5.
JUNCTION = Problem(0, 1, x0=0, xf=0.5 + math.tanh(1.5), horizon=2, Q=1)
JUNCTION_COST = (math.tanh(1.5) + 0.5 + ((0.5 + math.tanh(1.5)) ** 3 - math.tanh(1.5) ** 3) / 3) / 2
# The first pump has nothing to do, and the second follows cosh.
IDLE = Problem(np.zeros((2, 2)), np.eye(2), x0=[1, 0], xf=[1, 0.5], horizon=1, lower=0, Q=1)
SECOND_PUMP = 0.125 / math.tanh(1)
CRITICAL = DOUBLE_INTEGRATOR.replace(x0=0, xf=[1, 0], horizon=2, Q=[0, 1])
KNOWN = {
    "junction": (JUNCTION, JUNCTION_COST, 1e-10),
    "idle input": (IDLE, 0.5 + SECOND_PUMP, 1e-10),
    # The first pump runs at 1 + t throughout, so its level is 1 + t + t^2 / 2.
    "limit that moves": (IDLE.replace(xf=[2.5, 0.5], upper=["1 + t", 1]), (7 / 3 + 89 / 30) / 2 + SECOND_PUMP, 1e-10),
    "critical bound": (CRITICAL, 4 / 3, 1e-5),
    "free start": (Problem(0, 1, x0="free", xf=0.5, horizon=1, Q=1), 0.125 * math.tanh(1), 1e-10),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_costs_are_enclosed_and_verify(name, tmp_path):
    problem, truth, width = KNOWN[name]
    solution = min_energy(problem, 1)
    assert_encloses(solution, truth, width)
    solution.save(tmp_path / "saved.json")
    low, high = verify(tmp_path / "saved.json")
    assert low <= truth <= high
    t = np.linspace(0.01, 0.99, 9)
    assert load_solution(tmp_path / "saved.json").u(t) == pytest.approx(solution.u(t), abs=1e-9)


def test_the_bound_that_critical_gives_is_enough_with_a_note():
    move = DOUBLE_INTEGRATOR.replace(Q=[0, 1])
    bound = critical(move).value
    solution = min_energy(move, bound)
    lowest = 1 - bound / math.sqrt(2)  # the speed at the switch
    assert_encloses(solution, (bound**2 + (1 - 2 * lowest**3) / (3 * bound)) / 2, 1e-5)
    assert any("only just enough" in note for note in solution.notes)


def test_the_energy_at_the_critical_bound_is_that_of_the_critical_control():
    move = Problem(np.diag([1, 7, 1], 1), [0, 0, 0, 1], x0=["7/6", 3.5, 1, 1], xf=0, horizon=3, Q=np.eye(4))
    least = critical(move)
    edges = [0, *least.switch_times[0], 3]
    squares = sum(quad(lambda t: np.square(least.x(t)).sum(), *arc)[0] for arc in pairwise(edges))
    assert_encloses(min_energy(move, least.value), (squares + 3 * least.value**2) / 2, 1e-3)


def test_conditions_that_no_input_moves_and_starts_that_nothing_sees_are_set_aside():
    move = Problem(np.zeros((3, 3)), [1, 0, 0], x0=[0, 2, None], xf=[0.5, 2, None], horizon=1, Q=[1, 0, 0])
    assert_encloses(min_energy(move, 1), 0.125 / math.tanh(1))


def test_a_limit_on_one_side_that_is_not_reached_changes_nothing():
    solution = min_energy(Problem(1, 1, x0=0, xf=1, horizon=1, lower=0, upper="free", Q=1))
    assert_encloses(solution, (math.sqrt(2) / math.tanh(math.sqrt(2)) - 1) / 2)


def test_coasting_costs_nothing():
    solution = min_energy(Problem([[0, 1], [0, 0]], np.eye(2), x0=[0, 1], xf=[0.3, 1], horizon=0.3, R=[[2, 1], [1, 2]]))
    assert solution.value == 0 == verify(solution.to_dict())[0]


@pytest.mark.parametrize("seed", [0, 1, 2, 32, 52, 89, 266, 396, 474, 738])
def test_planted_regulators_come_back(seed):
    assert [outcome.verdict for outcome in stress.outcomes(seed, question="regulator")] == ["certified"]


SAVED = {  # in format 1, with the closed form if there is one
    "solution-1-state-cost": JUNCTION_COST,
    "solution-1-state-cost-unlimited": riccati([[-1]], 1, 3, 1, 1, 2),
    "varying-plant-1-state-cost": None,
    "solution-1-state-cost-forced": KNOWN["limit that moves"][1],
    "solution-1-full-r": None,
}


def saved(name):
    path = Path(__file__).parents[1] / "formats" / f"{name}.json"
    return path, json.loads(path.read_text())


@pytest.mark.parametrize("name", SAVED)
def test_a_file_of_format_1_opens_whole(name):
    path, keys = saved(name)
    loaded = load_solution(path)
    assert (loaded.value, loaded.critical_bound) == (keys["value"], keys["critical_bound"])
    assert_encloses(loaded, SAVED[name] or keys["value"])
    for i, (times, levels) in enumerate(zip(keys["switch_times"], keys["levels"], strict=True)):
        real = [t for t in times if t > 1e-3]  # where a limit had no pull, the file has a sliver of rounding
        assert loaded.switch_times[i] == pytest.approx(real, abs=1e-9)
        for middle, level in zip(np.convolve([0, *times, loaded.horizon[1]], [0.5, 0.5], "valid"), levels, strict=True):
            assert isinstance(level, str) or loaded.u(middle)[i] == level
    assert "energy" in str(loaded)
    assert verify(loaded.to_dict()) == pytest.approx(verify(path), rel=1e-12)


def test_a_file_of_format_1_has_the_motion_of_the_closed_form():
    loaded, t = load_solution(saved("solution-1-state-cost")[0]), np.linspace(0, 1.5, 7)
    assert loaded.u(t)[0] == pytest.approx(np.cosh(t) / math.cosh(1.5), abs=1e-11)
    assert loaded.x(t)[0] == pytest.approx(np.sinh(t) / math.cosh(1.5), abs=1e-11)


@pytest.mark.parametrize("name", ["solution-1-state-cost", "solution-1-full-r"])
def test_a_change_to_a_file_of_format_1_is_noticed(name, tmp_path):
    keys = saved(name)[1]
    value, problem = keys["value"], keys["problem"]
    changes = [{"value": value * k, "enclosure": [x * k for x in keys["enclosure"]]} for k in (1 - 1e-9, 1 + 1e-9)]
    changes += [{"value": 1.01 * value}, {"value": 1.01 * value, "enclosure": [value / 2, 2 * value]}]
    changes += [{"value": 1.01 * value, "enclosure": [value, 1.02 * value], "rtol": 0.1}, {"feasible": False}]
    changes += [{"bound": keys["bound"] * k} for k in (0.1, 1.001)] + [{"bound": None}]
    changes += [{"switch_times": [[0.999 * t for t in times] for times in keys["switch_times"]]}]
    changes += [{"levels": [["free"] * len(levels) for levels in keys["levels"]]}]
    changes += [{"levels": [[x if x == "free" else -x for x in levels] for levels in keys["levels"]]}]
    changes += [{"problem": problem | {"Q": 1.001}}]
    for change in changes:
        (tmp_path / "saved.json").write_text(json.dumps(keys | change))
        for call in (verify, load_solution):
            with pytest.raises((NotCertified, InvalidProblem)) as caught:
                call(tmp_path / "saved.json")
            assert "\n" not in str(caught.value)
    for key, wrong in (("critical_bound", 0.1), ("input_bounds", [0.1] * len(keys["levels"])), ("horizon", [0, 9])):
        with pytest.raises(NotCertified):
            verify(keys | {key: wrong})
    for key, wrong in (("stand_ins", [1.0] * len(keys["levels"])), ("bound", 0)):
        with pytest.raises(InvalidProblem, match="is damaged"):
            verify(keys | {key: wrong})
