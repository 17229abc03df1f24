"""Least energy with Q or a full R: the enclosure holds on badly scaled plants, on ties, and for any evidence."""

import math

import numpy as np
import pytest
from flint import arb, arb_mat, ctx

import stress
from bangbang import NotCertified, Problem, critical, load_solution, min_energy, verify
from bangbang._basis.bases import Bases
from bangbang._basis.control import FREE, Costate, Forcing, Interior
from bangbang._check.costs.regulator import Evidence, certified
from bangbang._motion.extremal import Regulator
from bangbang._motion.plan import Plan
from bangbang._numerics.process.work import working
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


def test_conditions_that_no_input_moves_and_starts_that_nothing_sees_are_set_aside():
    move = Problem(np.zeros((3, 3)), [1, 0, 0], x0=[0, 2, None], xf=[0.5, 2, None], horizon=1, Q=[1, 0, 0])
    assert_encloses(min_energy(move, 1), 0.125 / math.tanh(1))


def test_coasting_costs_nothing():
    solution = min_energy(Problem([[0, 1], [0, 0]], np.eye(2), x0=[0, 1], xf=[0.3, 1], horizon=0.3, R=[[2, 1], [1, 2]]))
    assert solution.value == 0 == verify(solution.to_dict())[0]


def spoiled(record, rng):
    size = 10 ** rng.uniform(-14, 0)

    def costate(good):
        ends = np.array(good, float) * (1 + size * rng.normal()) + size * rng.normal(size=np.shape(good))
        return Costate(*(tuple(map(repr, end)) for end in ends.tolist()))

    def plan(control):
        edges, levels = Plan.of(control)
        edges = np.sort(
            np.concatenate([[0, 1], (edges[1:-1] + size * rng.normal(size=len(edges) - 2)).clip(0.01, 0.99)])
        )
        wrong = rng.choice([-1, 1, FREE, rng.uniform(-1, 1)], levels.shape)
        return Plan(edges, np.where(rng.random(levels.shape) < 0.15, wrong, levels))

    interior = Interior(rng.choice([0.5, 1, 2]), plan(record.control).control(), rng.choice([0.5, 1]))
    if record.interior and rng.random() < 0.7:
        interior = record.interior._replace(control=plan(record.interior.control).control())
    forcing = record.forcing or Forcing(record.costate, record.costate)
    forcing = Forcing(*map(costate, forcing[:2])) if rng.random() < (0.8 if record.forcing else 0.3) else None
    return Evidence(plan(record.control), costate(record.costate), interior, forcing)


@pytest.mark.parametrize("name", KNOWN)
def test_spoiled_evidence_may_widen_the_enclosure_but_never_makes_it_miss(name):
    (problem, truth, _), rng, narrow = KNOWN[name], np.random.default_rng(7), 0
    record, bases = min_energy(problem, 1)._record, Bases(problem)
    with working():
        regulator = Regulator(problem, 1.0)
        for _ in range(30):
            low, high = certified(bases, regulator, spoiled(record, rng)).bounds
            assert low <= truth <= high
            narrow += high - low < truth
    assert narrow


@pytest.mark.parametrize("seed", [0, 1, 2, 474])
def test_planted_regulators_come_back(seed):
    # In the last, the error of the solve is the same in every disturbed copy.
    assert [outcome.verdict for outcome in stress.outcomes(seed, question="regulator")] == ["certified"]
