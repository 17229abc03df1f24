"""However the evidence for an answer of the conic programme is spoiled, its bounds may widen but never miss."""

import functools
import math

import numpy as np
import pytest

import bangbang
from bangbang import Problem
from bangbang._basis.convex.aim import Aim
from bangbang._basis.convex.cells import Cells, restricted
from bangbang._basis.convex.evidence import Dual, Primal
from bangbang._basis.convex.programme import Programme
from bangbang._basis.convex.statement import Statement
from bangbang._check.constrained.bounds import arrives, high_end, low_end
from bangbang._check.constrained.durations import covered, excluded, rules_out
from bangbang._check.constrained.high import Feasibility
from bangbang._check.constrained.low import Lagrangian
from bangbang._check.constrained.transitions import Transitions
from bangbang._numerics.legendre import TERMS
from bangbang._problem.entries.table import Table
from bangbang._search.constrained.best import control_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

CART = Problem(dynamics=["v", "u"], states=["x", "v"], x0=0, xf=[1, 0], horizon=2, parameters={"k": 1})
CAPPED = CART.replace(constraints=["v <= 0.65*k"])
BOUNCE = CART.replace(x0=[0, 1], xf=[0, -1], horizon=1)
BOAT = CART.replace(dynamics=["v", "u - v"], xf=["2 + log(2) - exp(-1)", None], horizon=3, constraints=["v <= k"])
RISING = CART.replace(
    xf=["(2/7)^2 + (14/9 - 2/7)/2 + ((14/9)^2 - (2/7)^2)/8 + (4/9)^2", 0], constraints=["v <= k/2 + t/4"]
)
SMOOTH = CART.replace(constraints=["v <= 0.8*k", "abs(rate(u)) <= 5"])
TANK = Problem(dynamics=["u"], states=["x"], x0=0, xf="free", horizon=2, parameters={"k": 1})
PUCK = Problem(
    dynamics=["vx", "vy", "a", "b"],
    states=["x", "y", "vx", "vy"],
    inputs=["a", "b"],
    x0=0,
    xf=[0.6, 0.8, 0, 0],
    horizon=2,
    lower="free",
    upper="free",
    constraints=["norm(a, b) <= k*bound"],
    parameters={"k": 1},
)
PEN = Problem(
    dynamics=["a", "b"], states=["x", "y"], inputs=["a", "b"], x0=0, xf=[4, 5], horizon=1, parameters={"k": 1}
)
NEARLY = CART.replace(xf=[None, 0], target=["abs(x - 1) <= k/5"])
WAYPOINT = TANK.replace(xf=0, target=["x(0.7) >= 2 - k"])
STEPPED = CART.replace(xf=["2 - k", 0], period=0.25)
GROWING = TANK.replace(dynamics=["4*x + u"], x0=["2 - k"], horizon=4, cost="x^2 + u^2")
COSTS = {  # the call, the problem, the bound and the closed form; a larger k loosens each
    "trapezoid": ("critical", CAPPED, None, 0.65**2 / 0.3),
    "s-curve": ("critical", SMOOTH.replace(horizon=2.25), None, 1),
    "rising": ("critical", RISING, None, 2),
    "arc": ("min_energy", BOUNCE.replace(constraints=["x <= k/8"]), None, 32 / 9),
    "touch": ("min_energy", BOUNCE.replace(constraints=["x <= k/5"]), None, 2.24),
    "fuel": ("min_fuel", BOAT, 2, 2 + math.log(2)),
    "gap": ("best_approximation", CAPPED.replace(xf=[2, None]), 1, (0.7 + 0.65**2 / 2) / math.sqrt(8 / 3)),
    "tolerance": ("min_energy", NEARLY, None, 0.75 * 0.8**2),
    "ball": ("min_energy", PEN.replace(xf="free", target=["norm(x - 3, y - 4) <= k"]), None, 8),
    "waypoint": ("min_energy", WAYPOINT, None, (1 / 0.7 + 1 / 1.3) / 2),
    "round thrust": ("critical", PUCK, None, 1),
    "round speed": (
        "critical",
        PUCK.replace(constraints=["norm(a, b) <= bound", "norm(vx, vy) <= 0.65*k"]),
        None,
        0.65**2 / 0.3,
    ),
    "round fuel": ("minimize", PUCK.replace(cost="norm(a, b)"), 2, 4 - math.sqrt(8)),
    "farthest": ("minimize", CART.replace(xf=[None, 0], lower="-k", upper="k", final_cost="-x"), 1, -1),
    "reward": ("minimize", TANK.replace(cost="u^2", final_cost="-2*k*x"), None, -2),
    "final square": ("minimize", TANK.replace(cost="u^2", final_cost="(x - 2 + k)^2"), None, 1 / 3),
    "singular": ("minimize", TANK.replace(x0=1, lower="-k", cost="x^2"), 1, 1 / 3),
    "rising price": ("minimize", TANK.replace(xf=["2 - k"], cost="(1 + t)*u^2"), None, 1 / math.log(3)),
    "unstable": (
        "minimize",
        GROWING,
        None,
        (17**0.5 / math.tanh(4 * 17**0.5) + 4) / (1 + 17 / math.sinh(4 * 17**0.5) ** 2),
    ),
    "free start": ("min_energy", TANK.replace(x0="free", xf=["2 - k"], Q=1), 3, math.tanh(2) / 2),
    "closest": ("closest", PEN.replace(upper="k"), 1, 5),
    "held": ("min_energy", STEPPED, 3, 0.75 * 8**2 / (8**2 - 1)),
    "held with no limit": ("min_energy", STEPPED.replace(period=0.5), None, 0.75 * 4**2 / (4**2 - 1)),
    "held at a limit": ("critical", STEPPED.replace(period="2/3"), None, 9 / 8),
    # The three levels are -2.6, -0.8 and -2.6, and the touch is in the middle of the second period.
    "held touch": ("min_energy", BOUNCE.replace(constraints=["x <= k/5"], period="1/3"), None, 2.36),
    "held distance": ("minimize", TANK.replace(x0=1, lower="-k", cost="abs(x)", period=0.5), 1, 0.5),
    "held for long": ("min_energy", STEPPED.replace(period=0.01), 3, 0.75 * 200**2 / (200**2 - 1)),
}
TIMES = {
    "trapezoid in time": ("min_time", CAPPED, 2, 1 / 0.65 + 0.65 / 2),
    "s-curve in time": ("min_time", SMOOTH, 1, 2.25),
    "rising in time": ("min_time", RISING, 2, 2),
    "tolerance in time": ("min_time", NEARLY, 1, 2 * math.sqrt(0.8)),
    "ball in time": ("min_time", PUCK.replace(xf=[None, None, 0, 0], target=["norm(x - 3, y - 4) <= 1"]), 1, 4),
}
# In n periods it goes at most k floor(n^2 / 4) times 0.09.
PERIODS = {"periods": ("min_time", CART.replace(horizon=2.1, lower="-k", upper="k", period=0.3), 1, 2.1)}
CASES = COSTS | TIMES | PERIODS
WIDTHS = dict.fromkeys(COSTS, 1e-10) | {"round speed": 1e-8, "held touch": 1e-8, "held with no limit": 1e-8}
SIZES = 10.0 ** np.arange(-15, 1, 0.75)


@functools.cache
def record_of(name, k=1):
    call, problem, bound, _ = CASES[name]
    return getattr(bangbang, call)(problem.replace(parameters={"k": k}), *[bound] * (bound is not None))._record


def shaken(array, size, generator):
    """Scaled, or with noise in all of it, in its low terms or in one entry."""
    noise = size * (np.abs(array).max(initial=0) or 1) * generator.normal(size=array.shape)
    match generator.integers(4):
        case 0:
            return array * (1 + size * generator.choice([-1, 1]))
        case 1:
            return array + noise * (array != 0)
        case 2:
            return array + noise * (np.abs(noise) == np.abs(noise).max(initial=0))
    return array + noise


def shaken_cells(cells, size, generator):
    moves = min(size, 0.4) * cells.widths.min() * generator.uniform(-1, 1, cells.count - 1)
    return Cells(cells.programme, cells.edges + np.pad(moves, 1)) if generator.random() < 0.3 else cells


def spoiled_duals(dual, generator, sizes=SIZES):
    names = ["costate", "density", "atoms", "p"] + ["point"] * (dual.point is not None)
    for size in sizes:
        some = {name: shaken(getattr(dual, name), size, generator) for name in generator.choice(names, 2)}
        yield (one := dual._replace(cells=shaken_cells(dual.cells, size, generator), **some))
        # These two obey the costate's equation, so that the fault shows only in a sign or at an edge.
        yield dual._replace(**{name: getattr(dual, name) * (1 + size) for name in names})
        point = np.zeros((dual.cells.count, TERMS, dual.cells.programme.width)) if one.point is None else one.point
        yield Dual.of(one.cells, dual.costate.sum(1), one.density, one.atoms, one.p, point)


def spoiled_primals(primal, generator, sizes=SIZES):
    n, starts = primal.cells.programme.n, (primal.z * (-1) ** np.arange(primal.z.shape[1])[:, None]).sum(1)
    for size in sizes:
        cells, z = shaken_cells(primal.cells, size, generator), primal.z.copy()
        z[..., :-1] = shaken(z[..., :-1], size, generator)
        yield Primal(cells, z)
        # A true motion under a weaker control, which only fails to arrive.
        anchors = np.vstack([starts[:1, :n], np.full((cells.count - 1, n), np.nan)])
        if (level := cells.programme.statement.level) is not None:
            anchors[0, level] *= 1 - size
        yield Primal.of(cells, anchors, primal.z[..., n:-1] * (1 - size))


def transplanted(evidence, name, stretch=1.0):
    """As evidence for the problem with k = 1, on a horizon that is `stretch` times as long."""
    old = evidence.cells.programme
    t0, tf = old.problem._exact_horizon
    problem = CASES[name][1]._over(tf - t0 if stretch == 1 else float(old.problem._duration * stretch))
    programme = Programme(Statement(problem, old.statement.aim), old.units)
    return evidence._replace(cells=Cells(programme, np.append(evidence.cells.edges[:-1] * stretch, programme.span)))


def refined(evidence, edges):
    """The same evidence on a mesh that also has these edges."""
    old = evidence.cells.edges
    cells = Cells(evidence.cells.programme, np.union1d(old, edges[np.abs(edges[:, None] - old).min(1) > 1e-9]))
    parts = {name: getattr(evidence, name, None) for name in ("z", "costate", "density", "point")}
    parts = {name: restricted(old, series, cells.edges) for name, series in parts.items() if series is not None}
    if isinstance(evidence, Dual):
        parts["atoms"], places = np.zeros((cells.count, *evidence.atoms.shape[1:])), cells.edges.searchsorted(old)
        parts["atoms"][places[:-1], 0], parts["atoms"][places[1:] - 1, 1] = evidence.atoms.swapaxes(0, 1)
    return evidence._replace(cells=cells, **parts)


def lows_of(duals, truth):
    """As shares of the true value, by which each lies above it."""
    return (np.array([low_end(Lagrangian(one)) for one in duals]) - truth) / abs(truth)


def highs_of(primals, truth):
    return (np.array([high_end(Feasibility(one)) for one in primals]) - truth) / abs(truth)


@pytest.mark.parametrize("name", COSTS)
def test_the_low_end_is_never_too_high(name):
    truth, (dual,) = COSTS[name][3], record_of(name).duals
    duals = [dual, *spoiled_duals(dual, np.random.default_rng(0)), transplanted(record_of(name, 0.999).duals[0], name)]
    lows = lows_of(duals, truth)
    assert lows.max() <= 1e-15
    assert lows[0] >= -WIDTHS[name]
    assert (lows > -0.01).mean() > 0.3


@pytest.mark.parametrize("name", COSTS)
def test_the_high_end_is_never_too_low(name):
    truth, record = COSTS[name][3], record_of(name)
    roomy = transplanted(record_of(name, 0.999).witness, name)
    generator = np.random.default_rng(1)
    primals = [record.witness, *spoiled_primals(record.witness, generator), *spoiled_primals(roomy, generator)]
    highs = highs_of(primals, truth)
    assert highs.min() >= -1e-15
    assert highs[0] <= WIDTHS[name]
    assert np.isfinite(highs).sum() > 3
    assert high_end(Feasibility(transplanted(record_of(name, 1 + 1e-8).witness, name))) >= truth


@pytest.mark.parametrize("name", ["trapezoid", "rising", "round thrust", "waypoint", "unstable", "held touch"])
def test_a_long_mesh_is_taken_in_stretches_and_still_never_misses(name):
    truth, tight, generator = COSTS[name][3], record_of(name, 0.999), np.random.default_rng(4)
    (dual,), roomy = record_of(name).duals, transplanted(tight.witness, name)
    if (level := roomy.cells.programme.statement.level) is not None:
        roomy = roomy._replace(z=roomy.z * np.where(np.arange(roomy.z.shape[2]) == level, 1.001, 1))
    dual, dearer, roomy, cheaper = (
        refined(one, np.linspace(0, one.cells.programme.span, 280 // one.cells.programme.n))
        for one in (dual, transplanted(tight.duals[0], name), roomy, transplanted(record_of(name, 1.001).witness, name))
    )
    assert all(Transitions(one.cells).stretches.count < one.cells.count for one in (dual, roomy))
    lows = lows_of([dual, dearer, *spoiled_duals(dual, generator, SIZES[::3])], truth)
    highs = highs_of([roomy, cheaper, *spoiled_primals(roomy, generator, SIZES[::3])], truth)
    assert -1e-8 < lows[0] <= lows.max() <= 1e-15
    assert highs.min() >= -1e-15
    assert np.isfinite(highs).any()


@pytest.mark.parametrize("shift", [1e-12, 1e-9, 1e-3])
def test_a_mesh_needs_an_edge_at_a_waypoint(shift):
    """The later the waypoint, the less it costs."""
    sooner, later = (
        bangbang.min_energy(WAYPOINT.replace(target=[f"x({0.7 + way * shift!r}) >= 1"]))._record for way in (-1, 1)
    )
    truth, dual, witness = COSTS["waypoint"][3], *(transplanted(x, "waypoint") for x in (*sooner.duals, later.witness))
    assert lows_of([dual, refined(dual, dual.cells.programme.places)], truth).max() <= 1e-15
    assert highs_of([witness, refined(witness, witness.cells.programme.places)], truth).min() >= -1e-15


@pytest.mark.parametrize("period", [None, 0.125, 0.2])
def test_a_control_that_is_not_held_for_each_period_has_no_high_end(period):
    other = bangbang.min_energy(STEPPED.replace(period=period, Q=1e-30), 3)._record
    witness = transplanted(other.witness, "held")
    assert np.isinf(highs_of([witness, refined(witness, witness.cells.programme.beats)], 1)).all()


@pytest.mark.parametrize("period", [0.5, 0.4, 1])
def test_the_multipliers_of_a_longer_period_prove_no_more_than_is_true(period):
    dual = transplanted(bangbang.min_energy(STEPPED.replace(period=period), 3)._record.duals[0], "held")
    assert lows_of([dual, refined(dual, dual.cells.programme.beats)], COSTS["held"][3]).max() <= 1e-15


def test_enough_periods_are_never_ruled_out_and_too_few_never_arrive():
    generator, (weak, strong) = np.random.default_rng(5), (record_of("periods", k) for k in (0.925, 1.24))
    assert [one.value for one in (weak, record_of("periods"), strong)] == pytest.approx([2.4, 2.1, 1.8])
    (dual,) = (one for one in weak.duals if one.cells.programme.periods == 7)
    assert rules_out(Lagrangian(dual))
    dual, hasty = transplanted(dual, "periods"), transplanted(strong.witness, "periods")
    assert not any(rules_out(Lagrangian(one)) for one in (dual, *spoiled_duals(dual, generator)))
    assert not any(arrives(Feasibility(one)) for one in (hasty, *spoiled_primals(hasty, generator)))


@pytest.mark.parametrize("name", TIMES)
def test_no_duration_that_would_do_is_excluded(name):
    """Each of these moves can wait at its target, so every duration from the least one on would do."""
    truth, duals, generator = TIMES[name][3], record_of(name).duals, np.random.default_rng(2)
    assert covered(np.vstack([excluded(Lagrangian(one)) for one in duals]), 0.9 * truth) >= truth * (1 - 1e-10)
    longer = [transplanted(duals[0], name, 1 + size) for size in (1e-12, 1e-9, 1e-6, 1e-3, 0.1)]
    longer.append(transplanted(record_of(name, 0.999).duals[0], name))
    reaches = [excluded(Lagrangian(one)).max(initial=0) for one in (*longer, *spoiled_duals(longer[-1], generator))]
    assert 0.99 * truth < max(reaches) <= truth


@pytest.mark.parametrize("name", TIMES)
def test_no_control_arrives_too_soon(name):
    truth, witness, generator = TIMES[name][3], record_of(name).witness, np.random.default_rng(3)
    assert arrives(Feasibility(witness))
    for size in (1e-13, 1e-9, 1e-3):
        hasty = transplanted(witness, name, (1 - size) * truth / witness.cells.programme.problem._duration)
        assert not any(arrives(Feasibility(one)) for one in (hasty, *list(spoiled_primals(hasty, generator))[::5]))


def test_a_gap_between_stretches_ends_what_is_covered():
    stretches = np.array([[2, 3], [0, 1], [0.5, 0.75], [1, 1.5], [1.5 + 1e-15, 2]])
    assert (covered(stretches, 0), covered(stretches, 1.75)) == (1.5, 3)


@pytest.mark.parametrize("junk", [np.nan, np.inf, -np.inf, 1e300])
def test_evidence_that_is_no_number_proves_nothing(junk):
    truth, record = COSTS["trapezoid"][3], record_of("trapezoid")
    for part in ("costate", "density", "atoms", "p"):
        for dual in (record.duals[0], record_of("trapezoid in time").duals[0]):
            array = getattr(dual, part).copy()
            array.flat[2] = junk
            proof = Lagrangian(dual._replace(**{part: array}))
            if dual is record.duals[0]:
                assert not low_end(proof) > truth
            else:
                assert not (excluded(proof) > TIMES["trapezoid in time"][3]).any()
    z = record.witness.z.copy()
    z[1, 0, 1] = junk
    assert high_end(Feasibility(record.witness._replace(z=z))) == math.inf


def in_plain_units(problem, edges):
    statement = Statement(problem, Aim("minimize", Table(np.array(1.0))))
    programme = Programme(statement, np.ones(statement.width))
    return Cells(programme, np.union1d(edges, programme.knots))


def test_a_held_input_is_not_cut_to_limits_that_meet_within_its_period():
    """The third period must be idle throughout, so the tank fills to 0.5."""
    tank = TANK.replace(horizon=1, period=0.25, lower=0, upper="(1 - sign(t - 0.74))/2", final_cost="-x")
    cells = in_plain_units(tank, np.linspace(0, 1, 5))
    u, anchors = np.zeros((cells.count, TERMS, 1)), np.full((cells.count, 1), np.nan)
    u[cells.edges[:-1] < 0.75, 0], anchors[0] = 0.99, 0
    assert high_end(Feasibility(Primal.of(cells, anchors, u))) >= -0.5


def test_a_square_that_is_paid_for_early_does_not_bound_the_state_later():
    cost = "(1 - sign(t - 0.125))/2*(x1 + x2)^2 + u^2"
    problem = Problem(np.diag([10, -1]), [0, 1], x0=[1, 0], horizon=1, cost=cost, final_cost="-x1/1000")
    cells = in_plain_units(problem, np.linspace(0, 1, 9))
    programme, coasting = cells.programme, math.expm1(2.5) / 20 - math.exp(10) / 1000
    costate, density, point = (np.zeros((8, TERMS, k)) for k in (2, programme.cones.size, programme.width))
    dual = Dual(cells, costate, density, density[:, :2], np.zeros(len(programme.E)), point)
    assert low_end(Lagrangian(dual)) <= coasting


@pytest.mark.parametrize("size", [1e-100, 1e-170, 1e-310, 1e170])
def test_multipliers_of_any_size_exclude_no_duration_that_would_do(size):
    """All that is wrong with these is a residual on the speed, whose square may underflow."""
    old = record_of("trapezoid in time").duals[0].cells.programme
    programme = Programme(Statement(old.problem._over(3.0), old.statement.aim), old.units)
    costate, density = (np.zeros((4, TERMS, k)) for k in (programme.n, programme.cones.size))
    costate[:, 0, 0], p = -size, size * np.array([-1.0, 0, 1, 0])
    proof = Lagrangian(Dual(Cells(programme, np.linspace(0, programme.span, 5)), costate, density, density[:, :2], p))
    assert not rules_out(proof)
    assert excluded(proof).max(initial=0) <= TIMES["trapezoid in time"][3]


def test_a_gap_is_measured_to_the_controls_that_meet_the_target():
    """Full thrust keeps below this speed, but the nearest control that goes the whole way does not."""
    move = CART.replace(xf=[2, None], horizon=1)
    exactly = bangbang.best_approximation(move.replace(xf=[2, 1.5]), 1).value
    assert bangbang.best_approximation(move.replace(target=["v <= 1.5"]), 1).value == pytest.approx(exactly, rel=1e-9)


def test_junctions_are_not_called_exact_if_the_control_is_off_a_limit_that_they_name():
    course = record_of("trapezoid").course
    check = Feasibility(course.motion)
    assert control_of(check, course.exact, None).active is not None
    assert control_of(check, np.ones_like(course.exact), None).active is None


def test_least_fuel_beside_an_input_with_no_choice_is_verified():
    keys = {"states": ["x", "v", "y"], "inputs": ["u", "w"], "dynamics": ["v", "u - v", "w"], "lower": [-1, 0]}
    move = Problem(**keys, x0=0, xf=["2 + log(2) - exp(-1)", None, 0], horizon=3, constraints=["v <= 1"])
    low, high = bangbang.verify(bangbang.min_fuel(move, 2))
    assert low <= 2 + math.log(2) <= high
