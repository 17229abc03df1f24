"""High precision and its proof."""

from decimal import Decimal, localcontext
from fractions import Fraction

import flint
import pytest

import known
import planted
from bangbang import InvalidProblem, NotCertified, Problem, best_approximation, critical
from bangbang._check.proof.arcs import ExactArcs
from bangbang._check.proof.bounds import Pair
from bangbang._check.proof.enclosure import at_proof_precision
from bangbang._numerics.exact import balls
from known import DOUBLE_INTEGRATOR, axes, chain


@pytest.fixture(autouse=True)
def many_digits():
    with localcontext(prec=1100):
        yield


def assert_proves(solution, truth, digits):
    low, high = solution.enclosure
    assert isinstance(solution.value, Decimal)
    assert low <= truth <= high
    assert low <= solution.value <= high
    assert high - low <= truth * Decimal(10) ** -digits


@pytest.mark.parametrize("digits", [1, 17, 50, 1000])
def test_the_double_integrator(digits):
    solution = critical(DOUBLE_INTEGRATOR, digits=digits)
    assert_proves(solution, 1 + Decimal(2).sqrt(), digits)
    assert abs(solution.switch_times[0][0] - Decimal("0.5").sqrt()) < Decimal(10) ** -digits
    assert abs(solution.miss).max() < 1e-14


@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (chain(12), known.chain_bound(12)),
        (chain(4, xf=[7, 24, 48, 0]), 192),
        (chain(5, xf=[1, None, None, None, None]), 120),
        (chain(2, horizon=[1000, 1000.1]), 400),
        (chain(2, horizon="sqrt(2)"), 2),
        (chain(2, x0=[0, None]), 2),
        (axes(1, 0.3, 0, -1), 4),
    ],
)
def test_whole_number_answers(problem, truth):
    assert_proves(critical(problem, digits=40), Decimal(truth), 40)


@pytest.mark.parametrize("shortfall", ["3", "1e-8", "1e-25"])
def test_the_gap_however_small(shortfall):
    solution = best_approximation(axes(1, 0.1), bound=4 - Decimal(shortfall), digits=40)
    assert_proves(solution, Decimal(shortfall) * Decimal(3).sqrt() / 2, 40)


def test_a_feasible_move_is_proved_to_have_no_gap():
    assert best_approximation(axes(1), bound="4 + 1e-20", digits=30).enclosure == (0, 0)
    assert best_approximation(axes(1), bound=4, digits=30).enclosure[1] < 1e-30


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 8])
def test_planted_optima(seed):
    case = planted.draw(seed)[0]
    options = {"digits": 30} | ({} if case.bound is None else {"bound": case.bound})
    call = critical if case.call == "critical" else best_approximation
    assert_proves(call(Problem(**case.keys), **options), case.truth, 30)


def test_the_proof_sees_a_pulse_that_the_control_leaves_out():
    # The multiplier dips below zero for 2e-6 of the horizon. Ignoring that would put the low end too high.
    def bounds(columns):
        conditions = columns.conditions
        mix = balls.column([2, -1, balls.ball(Fraction(1, 4) - Fraction(1, 10**12))])
        p = conditions.kernel.transpose().solve(columns.plant.units * mix).mid()
        return Pair(columns, p, [ExactArcs([], [flint.arb(6)])], flint.arb(1e-40)).critical()

    low, high = at_proof_precision(chain(3, xf=[1, 3, 6]), 30, bounds)
    assert float(high) == pytest.approx(6)
    assert 1e-16 < float(6 - low) < 1e-9


def test_what_cannot_be_proved_is_refused_with_the_default_enclosure():
    problem = DOUBLE_INTEGRATOR.replace(x0=0, xf=["0.5 + 1e-25", 1])
    with pytest.raises(NotCertified, match="leave out 'digits'") as caught:
        critical(problem, digits=40)
    assert caught.value.enclosure == pytest.approx((1, 1), abs=1e-12)


def test_the_callers_precision_is_left_alone():
    with flint.ctx.workprec(77):
        critical(DOUBLE_INTEGRATOR, digits=30).x(0.5)
        assert flint.ctx.prec == 77


@pytest.mark.parametrize("digits", [0, 1001, 2.5, "9", True])
def test_bad_digits(digits):
    with pytest.raises(InvalidProblem, match="'digits'"):
        critical(DOUBLE_INTEGRATOR, digits=digits)
