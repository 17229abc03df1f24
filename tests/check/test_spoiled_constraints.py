"""However the evidence for an answer with constraints is spoiled, its bounds may widen but never miss."""

import functools
import math

import numpy as np
import pytest

import bangbang
from bangbang import Problem
from bangbang._basis.convex.cells import Cells
from bangbang._basis.convex.evidence import Dual, Primal
from bangbang._basis.convex.programme import Programme
from bangbang._basis.convex.statement import Statement
from bangbang._check.constrained.bounds import arrives, high_end, low_end
from bangbang._check.constrained.durations import covered, excluded
from bangbang._check.constrained.high import Feasibility
from bangbang._check.constrained.low import Lagrangian

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

CART = Problem(dynamics=["v", "u"], states=["x", "v"], x0=0, xf=[1, 0], horizon=2, parameters={"k": 1})
CAPPED = CART.replace(constraints=["v <= 0.65*k"])
BOUNCE = CART.replace(x0=[0, 1], xf=[0, -1], horizon=1)
BOAT = CART.replace(dynamics=["v", "u - v"], xf=["2 + log(2) - exp(-1)", None], horizon=3, constraints=["v <= k"])
RISING = CART.replace(
    xf=["(2/7)^2 + (14/9 - 2/7)/2 + ((14/9)^2 - (2/7)^2)/8 + (4/9)^2", 0], constraints=["v <= k/2 + t/4"]
)
SMOOTH = CART.replace(constraints=["v <= 0.8*k", "abs(rate(u)) <= 5"])
COSTS = {  # the call, the problem, the bound and the closed form; a larger k loosens each
    "trapezoid": ("critical", CAPPED, None, 0.65**2 / 0.3),
    "s-curve": ("critical", SMOOTH.replace(horizon=2.25), None, 1),
    "rising": ("critical", RISING, None, 2),
    "arc": ("min_energy", BOUNCE.replace(constraints=["x <= k/8"]), None, 32 / 9),
    "touch": ("min_energy", BOUNCE.replace(constraints=["x <= k/5"]), None, 2.24),
    "fuel": ("min_fuel", BOAT, 2, 2 + math.log(2)),
    "gap": ("best_approximation", CAPPED.replace(xf=[2, None]), 1, (0.7 + 0.65**2 / 2) / math.sqrt(8 / 3)),
}
TIMES = {
    "trapezoid in time": ("min_time", CAPPED, 2, 1 / 0.65 + 0.65 / 2),
    "s-curve in time": ("min_time", SMOOTH, 1, 2.25),
    "rising in time": ("min_time", RISING, 2, 2),
}
SIZES = 10.0 ** np.arange(-15, 1, 0.75)


@functools.cache
def record_of(name, k=1):
    call, problem, bound, _ = (COSTS | TIMES)[name]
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


def spoiled_duals(dual, generator):
    names = ["costate", "density", "atoms", "p"] + ["point"] * (dual.point is not None)
    for size in SIZES:
        some = {name: shaken(getattr(dual, name), size, generator) for name in generator.choice(names, 2)}
        yield (one := dual._replace(cells=shaken_cells(dual.cells, size, generator), **some))
        # These two obey the costate's equation, so that the fault shows only in a sign or at an edge.
        yield dual._replace(**{name: getattr(dual, name) * (1 + size) for name in names})
        yield Dual.of(one.cells, dual.costate.sum(1), one.density, one.atoms, one.p, one.point)


def spoiled_primals(primal, generator):
    n, starts = primal.cells.programme.n, (primal.z * (-1) ** np.arange(primal.z.shape[1])[:, None]).sum(1)
    for size in SIZES:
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
    problem = (COSTS | TIMES)[name][1]._over(float(old.problem._duration * stretch))
    programme = Programme(Statement(problem, old.statement.aim), old.units)
    return evidence._replace(cells=Cells(programme, np.append(evidence.cells.edges[:-1] * stretch, programme.span)))


@pytest.mark.parametrize("name", COSTS)
def test_the_low_end_is_never_too_high(name):
    truth, (dual,) = COSTS[name][3], record_of(name).duals
    duals = [dual, *spoiled_duals(dual, np.random.default_rng(0)), transplanted(record_of(name, 0.999).duals[0], name)]
    lows = np.array([low_end(Lagrangian(one)) for one in duals])
    assert lows.max() <= truth * (1 + 1e-15)
    assert lows[0] >= truth * (1 - 1e-10)
    assert (lows > 0.99 * truth).mean() > 0.3


@pytest.mark.parametrize("name", COSTS)
def test_the_high_end_is_never_too_low(name):
    truth, record = COSTS[name][3], record_of(name)
    roomy = transplanted(record_of(name, 0.999).witness, name)
    generator = np.random.default_rng(1)
    primals = [record.witness, *spoiled_primals(record.witness, generator), *spoiled_primals(roomy, generator)]
    highs = np.array([high_end(Feasibility(one)) for one in primals])
    assert highs.min() >= truth * (1 - 1e-15)
    assert highs[0] <= truth * (1 + 1e-10)
    assert np.isfinite(highs).sum() > 3
    assert high_end(Feasibility(transplanted(record_of(name, 1 + 1e-8).witness, name))) >= truth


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
