"""The local search, against closed forms, certified linear answers and a separate simulation."""

import math
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import bangbang
import disguised
from bangbang import Infeasible, InvalidProblem, NotCertified, Problem, critical, min_energy, min_time, minimize, refine
from bangbang._search.nonlinear.arcs import junctions
from bangbang._search.nonlinear.starts.survey import Survey
from curved import CART, PENDULUM, QUICK, VAN_DER_POL, barely, limited_swing, simulated


def kinds(solution, i=0):
    return [arc.kind for arc in solution.arcs[i]]


def test_a_cart_with_drag_has_its_closed_form():
    """With v' = u - v^2, the distances to reach a speed and to lose it again are logarithms."""
    top = math.sqrt(math.tanh(2))
    found = min_time(CART.replace(dynamics=["v", "u - v*abs(v)"], xf=[2, 0]), 1, **QUICK)
    assert found.value == pytest.approx(math.atanh(top) + math.atan(top), rel=1e-11)
    assert found.switch_times[0] == pytest.approx([math.atanh(top)], rel=1e-10)
    assert (found.optimality, found.enclosure[0], found.critical_bound) == ("local", 0, None)
    assert 0 < found.enclosure[1] - found.value < 1e-10


def test_dubins_car_turns_and_then_goes_straight():
    car = Problem(dynamics=["cos(x3)", "sin(x3)", "u"], x0=[4, 0, "pi/2"], xf=[0, 0, "free"])
    found, turn = min_time(car, 2), (math.pi - math.acos(1 / 7)) / 2
    assert found.value == pytest.approx(turn + math.sqrt(12), rel=1e-11)
    assert [(arc.kind, arc.value) for arc in found.arcs[0]] == [("upper", 2), ("singular", 0)]
    assert found.switch_times[0] == pytest.approx([turn], rel=1e-8)
    assert pytest.approx(found.value + math.pi, rel=1e-9) in found.other_optima  # with one more whole turn


def test_catalyst_mixing_has_jacksons_singular_arc():
    dynamics = ["u*(10*x2 - x1)", "u*(x1 - 10*x2) - (1 - u)*x2"]
    mixing = Problem(dynamics=dynamics, lower=0, upper=1, x0=[1, 0], final_cost="x1 + x2 - 1", horizon=1)
    found, a, b = minimize(mixing, **QUICK), math.sqrt(0.1), 0.1
    assert kinds(found) == ["upper", "singular", "lower"]
    assert found.arcs[0][1].value == pytest.approx(a * (1 + a) / (b + (1 + a) ** 2), rel=1e-8)
    assert found.switch_times[0] == pytest.approx([math.log((1 + a + b) / a) / 11, 1 - math.log(1 + a)], rel=1e-8)
    assert found.enclosure[0] == -math.inf


def test_the_f8_finds_its_best_optimum_and_lists_the_usual_one():
    """Kaya and Noakes's aircraft. The values are the best that are known."""
    pitch = "-4.208*a - 0.396*q - 0.47*a^2 - 3.564*a^3 - (20.967*k - 6.265*a^2*k - 61.4*k^3)*u + 46*a*k^2"
    attack = "-0.877*a + q - 0.088*a*q + 0.47*a^2 - 0.019*h^2 - a^2*q + 3.846*a^3 + 0.47*a*k^2"
    attack += " - (0.215*k - 0.28*a^2*k - 0.63*k^3)*u"
    keys = {"states": ["a", "h", "q"], "parameters": {"k": 0.05236}, "x0": [0.4655, 0, 0], "xf": 0}
    found = min_time(Problem(dynamics=[attack, "q", pitch], **keys), 1)
    assert found.value == pytest.approx(3.78086, abs=1e-5)
    assert found.other_optima[0] == pytest.approx(5.7286, abs=1e-4)
    assert simulated(found)[1][:, -1] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    ("cost", "bound", "value", "duration"),
    [("1 + u^2/2", None, 4 / 3 * 18**0.25, 18**0.25), ("1 + abs(u)", 1, 2 * 3**0.5, 4 / 3**0.5)],
)
def test_a_free_horizon_on_a_linear_plant(cost, bound, value, duration):
    found = minimize(CART.replace(horizon="free", cost=cost), bound, **QUICK)
    assert (found.value, found.horizon[1]) == pytest.approx((value, duration), rel=1e-10)
    assert found.optimality == "local"


@pytest.mark.parametrize(("keys", "way"), [({"cost": "u^2"}, "grows"), ({"cost": "1 + u^2", "xf": "free"}, "shrinks")])
def test_a_horizon_that_runs_away_is_no_answer(keys, way):
    with pytest.raises(NotCertified, match=f"kept falling as the horizon {way}"):
        minimize(CART.replace(horizon="free", **keys), **QUICK)


PLANE = Problem(dynamics=["x3", "x4", "u1", "u2 - 0.3"], x0=[0, 0, 0, 1], xf=[2, 1, 0, 0], horizon=3)
BOUNCE = CART.replace(x0=[0, 1], xf=[0, -1], horizon=1)
MOVE = CART.replace(horizon=2)
SAME_AS_LINEAR = {
    "speed limit": ("critical", MOVE.replace(constraints=["abs(v) <= 0.7"]), None),
    "boundary arc": ("min_energy", BOUNCE.replace(constraints=["x <= 1/9"]), None),
    "touch": ("min_energy", BOUNCE.replace(constraints=["x <= 0.2"]), None),
    "saturation": ("min_energy", MOVE.replace(Q=1, R=2), 1.2),
    "fuel, lopsided": ("min_fuel", MOVE.replace(lower=-3, upper=1), None),
    "moving limit": ("min_time", CART.replace(lower=-1, upper="1 + t"), None),
    "mixed limit": ("min_time", CART.replace(constraints=["u + v <= 1.2"]), 1),
    "round limit": ("critical", PLANE.replace(constraints=["norm(u1, u2) <= bound"]), None),
    "waypoint": ("min_energy", MOVE.replace(target=["x(0.5) >= 0.4"]), None),
    "jump, late start": ("critical", CART.replace(dynamics=["v", "u - (t >= 4)"], horizon=[3, 5]), None),
    "ball": ("min_time", CART.replace(xf=None, target=["norm(x - 1, v) <= 0.1"]), 1),
    "free start": ("min_energy", MOVE.replace(x0=[0, "free"]), None),
    "output": ("critical", MOVE.replace(xf=None, C=[[1, 1]], yf=[3]), None),
    "gap": ("best_approximation", MOVE, 0.5),
    "gap with a constraint": ("solve", MOVE.replace(constraints=["v <= 0.3"]), 0.5),
    "least miss": ("closest", MOVE, 0.5),
    "singular": ("minimize", CART.replace(x0=[1, 0], xf=None, horizon=5, cost="x^2 + v^2"), 1),
    "narrow pulse": ("min_energy", MOVE.replace(dynamics=["v", "u + 1000*exp(-((t - 0.4137)/0.0002)^2)"]), None),
    "narrow dip": ("critical", MOVE.replace(lower=-1, upper="1 - 0.9/(1 + ((t - 0.62)/0.0002)^2)"), None),
    "root of squares": ("min_time", PLANE.replace(constraints=["sqrt(u1^2 + u2^2) <= bound"]), 2),
    "small units": ("critical", CART.replace(xf=[1e-9, 0], horizon=1e-4), None),
}


@pytest.mark.parametrize("name", SAME_AS_LINEAR)
def test_a_barely_nonlinear_problem_has_the_certified_answer(name):
    question, problem, bound = SAME_AS_LINEAR[name]
    call, given = getattr(bangbang, question), [bound] * (bound is not None)
    known, found = call(problem, *given), call(barely(problem), *given, **QUICK)
    assert (known.optimality, found.optimality) == ("global", "local")
    assert (found.value, found.feasible) == (pytest.approx(known.value, rel=1e-9, abs=0), known.feasible)
    t = np.interp([0.11, 0.37, 0.83], [0, 1], known.horizon)
    for curve in ("u", "x", "switching_function")[: 2 if question == "min_time" else 3]:  # whose scale is free
        theirs = getattr(known, curve)(t)
        assert getattr(found, curve)(t) == pytest.approx(theirs, abs=1e-5 * np.abs(theirs).max())
    for key, slope in found.sensitivities.items():
        assert slope == pytest.approx(known.sensitivities[key], rel=1e-4, abs=1e-9)
    assert bangbang.verify(found.to_dict())[1] >= known.enclosure[0]


def test_a_limit_that_is_just_out_of_reach_is_not_touched():
    """With u = -2 throughout, x peaks at 0.25. A grid reads that as a touch, whose multiplier has the wrong sign."""
    found = min_energy(barely(BOUNCE.replace(constraints=["x <= 0.25006"])), effort=0.05)
    assert (found.value, found.sensitivities["x <= 0.25006"]) == (pytest.approx(2, rel=1e-12), 0)


def test_a_hold_that_is_too_brief_for_the_grid_is_put_in():
    found = min_time(barely(CART.replace(constraints=["v <= 0.995"])), 1, effort=0.05)
    assert (found.value, found.optimality) == (pytest.approx(0.995 + 1 / 0.995, rel=1e-11), "local")
    assert kinds(found) == ["upper", "holding", "lower"]


def test_a_singular_arc_that_is_too_brief_for_the_grid_is_put_in():
    found = minimize(barely(Problem(dynamics=["u"], x0=1, xf=1, horizon=2.005, cost="x1^2")), 1, effort=0.05)
    assert (found.value, kinds(found)) == (pytest.approx(2 / 3, rel=1e-11), ["lower", "singular", "upper"])


def test_a_hold_is_left_where_the_input_runs_out_of_room():
    """The ceiling briefly rises faster than x can, from t = a until x has caught up at b. The cost is -x."""

    def ceiling(t):
        return 0.5 * t + 0.1252 * math.sin(4 * t)

    keys = {"cost": "-x1", "constraints": ["x1 <= 0.1 + 0.5*t + 0.1252*sin(4*t)"]}
    found = minimize(barely(Problem(dynamics=["u"], x0=0, horizon=2, **keys)), 1, effort=0.05)
    a = (2 * math.pi - math.acos(0.5 / 0.5008)) / 4
    b = brentq(lambda t: ceiling(t) - ceiling(a) - (t - a), math.pi / 2, 2)
    assert kinds(found) == ["upper", "holding", "upper", "holding"]
    assert found.switch_times[0][1:] == pytest.approx([a, b], rel=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_a_disguised_linear_problem(seed):
    assert disguised.outcome(seed)[0] == "agrees"


def test_a_held_speed_is_kept_in_a_separate_simulation():
    found = limited_swing()
    _, x = simulated(found)
    assert kinds(found) == ["upper", "holding", "lower"]
    assert x[:, -1] == pytest.approx([math.pi, 0], abs=1e-8)
    assert (x[1].max(), found.peaks["w"][1]) == pytest.approx((1, 1), abs=1e-9)
    assert found.u(2.0) == pytest.approx(math.sin(found.x(2.0)[0]) + 0.1, abs=1e-8)


def test_sensitivities_are_the_slopes_of_other_solves():
    found = limited_swing()
    changes = {
        "g": lambda h: (found.problem.replace(parameters={"g": 1 + h}), 1.5),
        "bound": lambda h: (found.problem, 1.5 + h),
        "abs(w) <= 1": lambda h: (found.problem.replace(constraints=[f"abs(w) <= {1 + h}"]), 1.5),
    }
    for key, changed in changes.items():
        more, less = (
            refine(problem, found, bound, call="min_time").value for problem, bound in map(changed, (1e-4, -1e-4))
        )
        assert found.sensitivities[key] == pytest.approx((more - less) / 2e-4, rel=1e-5)


def test_an_obstacle_is_passed_on_the_better_side():
    keys = {"dynamics": ["u1", "u2"], "x0": [-2, 0], "xf": [2, 0], "horizon": 1}
    found = min_energy(Problem(**keys, constraints=["norm(x1, x2 - 0.25) >= 1"]))
    far, tilt = math.hypot(2, 0.25), math.atan(0.125)
    lengths = [2 * math.sqrt(far**2 - 1) + math.pi + 2 * way * tilt - 2 * math.acos(1 / far) for way in (-1, 1)]
    assert [found.value, found.other_optima[0]] == pytest.approx([length**2 / 2 for length in lengths], rel=1e-9)
    assert kinds(found) == ["free", "holding", "free"]


def test_the_gap_is_the_distance_to_a_control_that_arrives():
    found = bangbang.best_approximation(VAN_DER_POL.replace(horizon=3), 0.7, **QUICK)
    squares = quad(lambda t: found.gap(t)[0] ** 2, 0, 3, points=found.switch_times[0])[0]
    assert found.value == pytest.approx(math.sqrt(squares), rel=1e-9)
    assert simulated(found, found.u_affine)[1][:, -1] == pytest.approx(0, abs=1e-8)
    assert simulated(found)[1][:, -1] == pytest.approx(found.miss, abs=1e-8)
    assert not found.feasible


@pytest.mark.parametrize("question", ["best_approximation", "closest"])
def test_a_move_that_can_be_made_has_no_miss(question):
    found = getattr(bangbang, question)(VAN_DER_POL.replace(horizon=6), 1, **QUICK)
    assert (found.value, found.feasible, found.optimality) == (0, True, "global")
    assert simulated(found)[1][:, -1] == pytest.approx(0, abs=1e-8)
    assert bangbang.verify(found.to_dict()) == (0, 0)


def test_nothing_to_do_is_zero_and_next_to_nothing_is_not():
    decay = Problem(dynamics=["u - x1^2"], x0=1, xf=0.5, horizon=1)
    assert critical(decay).enclosure == bangbang.min_fuel(decay, 1).enclosure == (0, 0)
    assert min_time(VAN_DER_POL.replace(x0=0), 1).value == 0
    assert minimize(VAN_DER_POL.replace(x0=0, horizon=1, cost="u^2 + x^2")).enclosure == (0, 0)
    assert min_time(VAN_DER_POL.replace(x0=[1e-14, 0]), 1, **QUICK).value == pytest.approx(2e-7, rel=1e-6)
    gain = quad(lambda t: (1 + t) ** 2 / 4, 0, 1)[0]  # of the linearised plant
    for more in (1e-6, 1e-4):
        assert critical(decay.replace(xf=0.5 + more), **QUICK).value == pytest.approx(more / gain, rel=1e-3)


def test_an_unstable_plant_is_confirmed_piece_by_piece():
    linear = CART.replace(dynamics=["v", "25*x + u"], x0=[0.1, 0], xf=0, horizon=8)
    found = min_energy(barely(linear), **QUICK)
    assert found.value == pytest.approx(min_energy(linear).value, rel=1e-9)
    assert "with feedback" in found.notes[-1]


def test_with_no_arcs_the_answer_is_a_feasible_grid_that_says_so(monkeypatch):
    monkeypatch.setattr(junctions, "solved", lambda *_: None)
    found = min_time(VAN_DER_POL, 1, **QUICK)
    assert 0 < found.value / 3.0952023404728 - 1 < min(found._record.rtol, 1e-6)
    assert (found.optimality, "steps on a grid" in found.notes[0]) == ("stationary", True)
    assert bangbang.verify(found.to_dict())[1] == pytest.approx(found.value)


def test_transients_at_the_ends_of_a_very_long_horizon():
    """Rao and Mease's problem. The cost of each transient follows from a Hamiltonian of zero."""
    found = minimize(Problem(dynamics=["u - x^3"], x0=1, xf=1.5, horizon=1e4, cost="x^2 + u^2"), **QUICK)
    parts = [quad(lambda x, way=way: math.hypot(x, x**3) + way * x**3, 0, end)[0] for way, end in ((-1, 1), (1, 1.5))]
    assert found.value == pytest.approx(2 * sum(parts), rel=1e-9)


@pytest.mark.parametrize(("cost", "value"), [("u^2 + 1 - cos(x)", 0), ("u^2 + cosh(x)", 3)])
def test_a_plant_at_rest_may_stay_there(cost, value):
    found = minimize(VAN_DER_POL.replace(x0=0, horizon=3, cost=cost), 1, **QUICK)
    assert (found.value, found.optimality) == (pytest.approx(value, abs=1e-13), "local")
    assert bangbang.verify(found.to_dict()) == found.enclosure


@pytest.mark.parametrize("constraint", ["u <= 1", "abs(u) <= 1"])
def test_a_constraint_that_repeats_the_box_has_no_single_slope(constraint):
    found = min_time(CART.replace(dynamics=["v", "u - 0.1*v^3"], constraints=[constraint]), 1, **QUICK)
    assert dict(found.sensitivities) == {constraint: None, "bound": None}


def test_a_guess_brings_its_own_duration_to_a_free_horizon():
    found = refine(CART.replace(horizon="free", cost="1 + abs(u)"), ([0, 1, 2], [1, -1]), 1, call="minimize")
    assert (found.value, found.refinement.used) == (pytest.approx(2 * math.sqrt(3), rel=1e-10), True)


def test_a_narrow_patch_of_low_gain_is_not_stepped_over():
    found = min_time(Problem(dynamics=["u*(1 - 0.9*exp(-((x - 0.62)/0.002)^2))"], x0=0, xf=1), 1, **QUICK)
    delay = 0.002 * math.sqrt(math.pi) * sum(0.9**k / math.sqrt(k) for k in range(1, 400))
    assert found.value == pytest.approx(1 + delay, rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "level"), [({"cost": "0.3*u - u^2"}, 1), ({"cost": "u^2 + 1", "final_cost": "-abs(sin(x))"}, 0)]
)
def test_a_point_that_a_short_jump_or_a_kink_would_improve_is_not_called_local(keys, level):
    problem = Problem(dynamics=["u"], x0=0, horizon=1, bound=1, **keys)
    stuck, best = refine(problem, ([0, 1], [level]), call="minimize"), minimize(problem, **QUICK)
    assert (stuck.optimality, best.optimality) == ("stationary", "local")
    assert best.value < stuck.value - 0.2


@pytest.mark.parametrize(("limit", "grade"), [("0.1*x1^2", "local"), ("abs(x1)", "stationary")])
def test_a_constraint_that_is_held_on_its_kink_is_not_called_local(limit, grade):
    """Under the kink, x1 = a t lets u2 rise by as much, and the cost changes by 4 a^2/3 - 0.9 a."""
    keys = {"cost": "u1^2 + (u2 - 1)^2", "constraints": [f"u2 <= 0.1 + {limit}"]}
    problem = Problem(dynamics=["u1", "u2 - x2^3"], x0=0, horizon=1, bound=2, **keys)
    found = refine(problem, ([0, 1], [[0], [0.1]]), call="minimize")
    assert (found.value, found.optimality) == (pytest.approx(0.81, rel=1e-9), grade)


def test_a_move_that_just_cannot_be_made_has_a_gap():
    known, found = (
        bangbang.best_approximation(problem, 1 - 1e-8, rtol=1e-5, **QUICK) for problem in (MOVE, barely(MOVE))
    )
    assert found.value == pytest.approx(known.value, rel=1e-5)


def test_a_state_far_from_zero_keeps_its_digits():
    assert critical(barely(MOVE).replace(x0=[1e5, 0], xf=[1e5 + 1, 0]), **QUICK).value == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(
    ("upper", "message"), [("1 - t", "leaves its limits"), ("sqrt(0.5 - t)", "'upper' takes the root")]
)
def test_limits_hold_to_the_end_of_a_free_duration(upper, message):
    with pytest.raises(NotCertified, match=message):
        min_time(Problem(dynamics=["u + 1 + 1e-30*x^3"], x0=0, xf=3, lower=0, upper=upper), effort=0.05)


def test_a_limit_of_zero_that_opens_later_is_paid_for():
    found = minimize(
        Problem(dynamics=["u"], x0=0, xf=-1, lower="-t", upper=1, horizon="free", cost="1 + abs(u)"), **QUICK
    )
    assert found.value == pytest.approx(1 + math.sqrt(2), rel=1e-10)


def test_fuel_with_a_limit_that_passes_through_zero():
    problem = Problem(dynamics=["u - 0.5*x"], x0=0, xf=1, horizon=2, lower="t - 1", upper=3)
    assert bangbang.min_fuel(barely(problem), **QUICK).value == pytest.approx(
        bangbang.min_fuel(problem).value, rel=1e-9
    )


def test_fuel_under_a_limit_on_power():
    """The cart gains a speed w, coasts and brakes. Above a speed of 0.5, w^2 changes at a rate of 1."""

    def beyond(w):
        time, distance = 0.5 + (w**2 - 0.25), 0.125 + 2 / 3 * (w**3 - 0.125)
        return 2 * distance + w * (2.2 - 2 * time) - 1

    found = bangbang.min_fuel(CART.replace(horizon=2.2, constraints=["abs(u)*v <= 0.5"]), 1, **QUICK)
    assert (found.value, found.optimality) == (pytest.approx(2 * brentq(beyond, 0.5, 0.9), rel=1e-9), "local")


def test_a_kink_in_a_parameter_has_no_sensitivity():
    problem = Problem(dynamics=["u - sin(x)"], x0=0, xf=0.5, horizon=1, parameters={"l": 0}, lower="l", upper=2)
    assert bangbang.min_fuel(problem, **QUICK).sensitivities["l"] is None


def test_finding_no_control_is_not_infeasibility():
    with pytest.raises(NotCertified, match="one may exist") as caught:
        min_energy(VAN_DER_POL.replace(horizon=1), 0.1, effort=0.1)
    assert caught.value.enclosure == (0, math.inf)
    with pytest.raises(Infeasible, match="broken by 'x0' itself"):
        min_time(VAN_DER_POL.replace(constraints=["x*v <= 0.5"]), 1)


@pytest.mark.parametrize(
    ("dynamics", "message"),
    [
        (["log(x2) + u", "-1"], r"'log\(x2\) \+ u' takes the logarithm of zero or less at t = 1\b"),
        (["(1 + u)/x2", "-1"], r"'\(1 \+ u\)/x2' divides by zero at t = 1\b"),
        (["u", "x2^2"], r"'x2\^2' blows up at t = 1\b"),
    ],
)
def test_a_breakdown_names_the_formula_and_the_time(dynamics, message):
    with pytest.raises(NotCertified, match=message):
        min_energy(Problem(dynamics=dynamics, x0=[0, 1], xf=[0.1, "free"], horizon=1.5), effort=0.05)


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: VAN_DER_POL.replace(period=0.1), "'period' cannot"),
        (lambda: VAN_DER_POL.replace(xf="rest"), "rest"),
        (lambda: VAN_DER_POL.replace(constraints=["abs(rate(u)) <= 1"]), "make the input a state"),
        (lambda: VAN_DER_POL.replace(upper=lambda t: 1.0), "Python function"),
        (lambda: critical(VAN_DER_POL.replace(horizon=1), digits=20), "'digits'"),
        (lambda: critical(VAN_DER_POL.replace(horizon="free")), "only minimize and min_time"),
        (lambda: min_time(VAN_DER_POL, 1, effort=0), "'effort'"),
        (lambda: min_time(VAN_DER_POL.replace(dynamics=["v", "u/(x - 1)"]), 1), "divides by zero at t = 0, the start"),
        (lambda: min_time(VAN_DER_POL.replace(dynamics=["v", "u*x*(t > 1)"]), 1), "names the time 1"),
        (lambda: bangbang.controllability(VAN_DER_POL), "for linear plants"),
        (lambda: CART.replace(constraints=["x^2 + v^2 <= 4"]), "with norm"),
    ],
)
def test_what_is_not_built_is_refused_by_name(work, message):
    with pytest.raises(InvalidProblem, match=message):
        work()


def test_a_convex_question_stays_global_beside_a_cost_that_is_not():
    problem = MOVE.replace(cost="cos(x) + u^2", dynamics=["v", "u + k*x^3"], parameters={"k": 0})
    assert critical(problem).optimality == min_time(problem.replace(horizon="free"), 1).optimality == "global"
    assert critical(problem).sensitivities["k"] is None


def test_the_result_is_the_same_wherever_the_starts_run():
    problem = PENDULUM.replace(horizon=8)
    alone = critical(problem, **QUICK).to_dict()
    for kind in (ThreadPoolExecutor, ProcessPoolExecutor):
        with kind(2) as pool:
            assert critical(problem, executor=pool, **QUICK).to_dict() == alone


def test_ctrl_c_keeps_the_best_so_far_and_ends_a_sweep(monkeypatch):
    add = Survey.add

    def impatient(survey, outcome):
        add(survey, outcome)
        if survey.found:
            raise KeyboardInterrupt

    monkeypatch.setattr(Survey, "add", impatient)
    problem = VAN_DER_POL.replace(horizon=6)
    found = critical(problem)
    assert "interrupted" in found.notes[0]
    assert simulated(found)[1][:, -1] == pytest.approx(0, abs=1e-8)
    assert bangbang.sweep(problem, "horizon", [5, 6]).interrupted


def test_a_sweep_of_the_horizon_inverts_the_least_time(tmp_path):
    study = bangbang.sweep(VAN_DER_POL, "horizon", [3, 3.5], effort=0.1)
    for row in study:
        assert min_time(VAN_DER_POL, row.solution.value, **QUICK).value == pytest.approx(row.at, rel=1e-9)
    study.save(tmp_path / "study.csv")
    assert "A better control may exist" in str(study)
    assert (tmp_path / "study.csv").read_text().count("A better control may exist") == 2


def test_refine_stays_with_the_optimum_that_the_guess_is_near():
    problem = PENDULUM.replace(dynamics=["w", "torque - sin(a)"], horizon=4)

    def left(bound):
        """Of the horizon, after one push and one braking, whose energies meet at the switch."""
        turn = math.pi / 2 + 1 / bound
        rising = quad(lambda s: 2 * s / math.sqrt(2 * (bound * s**2 - 1 + math.cos(s**2))), 0, math.sqrt(turn))[0]
        falling = quad(
            lambda s: 2 * s / math.sqrt(2 * (bound * s**2 + 1 - math.cos(s**2))), 0, math.sqrt(math.pi - turn)
        )[0]
        return 4 - rising - falling

    found = refine(problem, [2.8])
    assert found.value == pytest.approx(brentq(left, 0.8, 3), rel=1e-8)
    assert (found.refinement.used, found.refinement.moved[0][0, 0]) == (True, 2.8)
    assert "found from a guess" in " ".join(str(found).split())


def test_casadi_is_needed_only_for_a_nonlinear_problem():
    code = """
import sys, bangbang
keys = dict(x0=0, xf=[1, 0], horizon=2, constraints=["x2 <= 0.7"])
str(bangbang.critical(bangbang.Problem(dynamics=["x2", "u"], **keys)))
assert "casadi" not in sys.modules
sys.modules["casadi"] = None
try:
    bangbang.critical(swing := bangbang.Problem(dynamics=["x2", "u - sin(x1)"], **keys))
except bangbang.InvalidProblem as error:
    print(error)
del sys.modules["casadi"]
bangbang.critical(swing, effort=0.1)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.endswith('pip install "casadi>=3.7"\n')
    assert (done.stdout.count("\n"), done.stderr) == (1, "")
