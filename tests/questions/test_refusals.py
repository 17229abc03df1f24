"""A refusal says what would do, in the user's units, and what it says is true."""

import ast
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, optimize

import bangbang
from bangbang import (
    Infeasible,
    NotCertified,
    Problem,
    Unreachable,
    best_approximation,
    critical,
    min_energy,
    min_fuel,
    min_time,
    solve,
    sweep,
    verify,
)

# T1 + T3 - 2 T2 starts and must end at 0, but decays by itself and is driven only upward. So no bound would do.
OVEN = Problem(
    np.array([[-29, 25, 0], [25, -54, 25], [0, 25, -29]]) / 9000,
    np.array([[1, 0], [0, 0], [0, 1]]) / 9000,
    x0=0,
    xf=[160, 160, 160],
    horizon=1800,
    lower=0,
    states=["T1", "T2", "T3"],
    time_unit="s",
)
CART = Problem(
    [[0, 1], [0, 0]], [0, 1], x0=0, xf=[1, 0], horizon=1, states=["x", "v"], inputs=["F [N]"], time_unit="min"
)
TWINS = Problem([[-1, 0], [0, "-1 - 1e-8"]], [1, 1], x0=0, xf=[1, 2], horizon=1)


@pytest.fixture(autouse=True)
def no_hurry(monkeypatch):
    for module in ("_search.need", "_search.costs.open_sides", "_questions.min_time"):
        monkeypatch.setattr(f"bangbang.{module}.SECONDS", 600)


def number_after(words, text):
    return float(re.search(re.escape(words) + r" ([\d.]+(e[+-]\d+)?)", str(text))[1])


def heat_that_would_do(duration):
    """With T2 free, both heaters are on throughout, and T1 = T3 follows from one matrix exponential."""
    return 160 / np.linalg.solve(OVEN.A, (linalg.expm(OVEN.A * duration) - np.eye(3)) @ OVEN.B.sum(1))[0]


def said(call, *arguments):
    try:
        return " ".join(call(*arguments).notes)
    except (Infeasible, NotCertified) as refusal:
        return str(refusal)


@pytest.mark.parametrize("call", [critical, solve, best_approximation, min_energy, min_fuel])
def test_a_move_out_of_reach_in_practice(call):
    text = said(call, OVEN, *[3000] * (call is not critical))
    assert number_after("needs a bound of over", text) > 1e10
    assert "out of reach in practice" in text
    assert 1 <= number_after("with final T2 free, a bound of", text) / heat_that_would_do(1800) < 1 + 2e-5


@pytest.mark.parametrize("duration", [600, 7200])
def test_the_advice_on_other_horizons(duration):
    (row,) = sweep(OVEN, "horizon", [duration])
    assert 1 <= number_after("with final T2 free, a bound of", row.error) / heat_that_would_do(duration) < 1 + 2e-5
    assert str(pickle.loads(pickle.dumps(row.error))) == str(row.error)


def test_the_least_time_with_a_condition_free():
    with pytest.raises(Infeasible, match=r"^with final T2 free, the move takes [\d.]+ s\.") as caught:
        min_time(OVEN, 3000)
    truth = optimize.brentq(lambda duration: heat_that_would_do(duration) - 3000, 1, 1800)
    assert number_after("takes", caught.value) == pytest.approx(truth, rel=1e-5)


def test_digits_of_a_move_out_of_reach_are_refused():
    with pytest.raises(NotCertified, match="leave out 'digits'"):
        critical(OVEN, digits=20)


def test_a_condition_that_is_the_whole_move_is_not_the_one_to_free():
    with pytest.raises(Unreachable, match=r"^no bound would do.* final v free, a bound of 2 \(F: 0 to 2 N\) would do"):
        critical(CART.replace(lower=0))


def test_a_side_with_no_limit_does_not_stop_the_cart():
    with pytest.raises(NotCertified, match="with final v free, it can be made"):
        min_energy(CART.replace(lower=0, upper="free"))


def test_several_conditions_may_have_to_go():
    A, B = linalg.block_diag(CART.A, CART.A), linalg.block_diag(CART.B, CART.B)
    with pytest.raises(Unreachable, match="with final x2 and final x4 free, a bound of 6 "):
        critical(Problem(A, B, x0=0, xf=[1, 0, 3, 0], horizon=1, lower=0))


def test_no_bound_is_ruled_out_unless_that_was_shown():
    """The effect of an early push has died away too far for its sign to be seen."""
    with pytest.raises(Unreachable, match=r"^the move needs a bound of over") as caught:
        critical(Problem(-500, 1, x0=0, xf=-1, horizon=1, lower=0))
    assert 1e10 < number_after("over", caught.value) < math.inf
    assert "no bound would do" not in str(caught.value)


def test_modes_that_are_nearly_alike():
    solution = best_approximation(TWINS, 3)
    enough = number_after("with final x2 free, a bound of", solution.notes)
    assert 1 <= enough * (1 - math.exp(-1)) < 1 + 2e-5
    assert verify(solution.to_dict())[0] == pytest.approx(solution.value)


@pytest.mark.parametrize("bound", [3, 1e-9])
def test_an_ordinary_shortfall_gets_no_such_advice(bound):
    assert not best_approximation(CART, bound).notes
    with pytest.raises(Infeasible, match=r"^use a bound of at least 4 N, as"):
        min_fuel(CART, bound)


def test_the_limits_that_are_said_to_do_do():
    with pytest.raises(Infeasible, match=r"infeasible at bound 0.3 \(F: -0.9 to 2.1 N\)") as caught:
        min_energy(CART.replace(lower=-3, upper=7), 0.3)
    lower, upper = map(float, re.search(r"at least \S+ \(F: (\S+) to (\S+) N\)", str(caught.value)).groups())
    assert 1 <= 1 / (2 * (1 / upper - 1 / lower)) < 1 + 1e-8  # how far the cart can go and stop


def test_durations_have_their_unit():
    with pytest.raises(NotCertified, match=r"up to 1.5 min is too short at bound 1 N.* at least 1.5 min"):
        min_time(CART, 1, max_horizon=1.5)


JARGON = re.compile(
    r"\b(panels?|balls?|bas[ie]s|multipliers?|moments?|bits|enclosures?|zonoid|bangbang (energy|fuel|fastest))\b",
    re.IGNORECASE,
)
SOLVERS = ("_search", "_check", "_basis", "_numerics")


def phrases(node):
    """The text below a node, without docstrings and single words, which are keys."""
    if isinstance(node, ast.Constant):
        if isinstance(node.value, str) and " " in node.value:
            yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from phrases(child)


def test_no_message_speaks_of_the_solvers_insides():
    """All of the solvers' text can reach a user. Elsewhere, that which is raised is read."""
    root, found = Path(bangbang.__file__).parent, []
    for path in root.rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        raised = [node for node in ast.walk(tree) if isinstance(node, ast.Raise)]
        for node in [tree] if path.relative_to(root).parts[0] in SOLVERS else raised:
            found += [(path.name, text) for text in phrases(node)]
    assert len(found) > 300
    assert [one for one in found if JARGON.search(one[1])] == []


def test_a_large_move_that_doubles_cannot_hold_is_refused_before_its_basis_is_built(monkeypatch):
    monkeypatch.setattr("bangbang._numerics.limits.PRECISE_CONDITIONS", 8)
    chain = Problem(np.eye(12, k=1), np.eye(12)[-1], x0=1, xf=0, horizon=1)
    pairs = Problem(np.kron(np.eye(6), [[0, 1], [0, 0]]), np.eye(12)[:, 1::2], x0=[1, 0] * 6, xf=0, horizon=1)
    assert critical(pairs).value == pytest.approx(4, rel=1e-12)
    repeated = Problem([[0, 1], [0, 0]], [0, 1], x0=0, C=[[1, k] for k in range(12)], yf=[1] * 12, horizon=1)
    assert critical(repeated).value == pytest.approx(4, rel=1e-12)
    monkeypatch.setattr("bangbang._basis.bases.cheap_moments", None)
    with pytest.raises(NotCertified, match=r"fix fewer final states.* these 12 end conditions .* precision is 8"):
        critical(chain)
