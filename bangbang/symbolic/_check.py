"""Each claim of the paper about the double integrator, beside what the derivations give."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import sympy
from sympy import Expr

from .._numerics.errors import NotCertified
from . import _claims, _critical, _gap
from ._motion import D, T, W, a, t_s, vanishes

_CRITICAL = "The critically feasible double integrator (Theorem 5, the third of the paper's own)"
_GAP = "The gap and the best approximation (Theorem 3), for the double integrator"
_SIGNS = (1, -1)
_EXAMPLE = {D: -sympy.S.Half, W: -1, T: 1, _critical.size: sympy.S.Half}  # from (0, 1) to (0, 0)

_Differences = Callable[[Expr], list[Expr]]


class Verdict(NamedTuple):
    """`outcome` is "confirmed", "corrected" (a known slip, whose correction holds), "derived" or "FAILED"."""

    theorem: str
    claim: str
    outcome: str
    remark: str = ""

    @property
    def failed(self) -> bool:
        return self.outcome == "FAILED"


def check() -> list[Verdict]:
    """Derives both theorems for general ends, and compares every formula that the paper states."""
    verdicts = []
    for theorem, checks in ((_CRITICAL, _critical_checks()), (_GAP, _gap_checks())):
        for claim, run, remark in checks:
            try:
                outcome = run()
            except NotCertified as reason:
                outcome, remark = "FAILED", str(reason)
            else:
                remark = "the formula differs from the derivation" if outcome == "FAILED" else remark
            verdicts.append(Verdict(theorem, claim, outcome, remark))
    return verdicts


_Check = tuple[str, Callable[[], str], str]


def _stated(claim: str, key: str, differences: _Differences, remark: str = "") -> _Check:
    def run() -> str:
        for outcome, formulas in (("confirmed", _claims.STATED), ("corrected", _claims.CORRECTED)):
            if key in formulas and vanishes(*(x.subs(T, 1) for x in differences(formulas[key]))):
                return outcome
        return "FAILED"

    return claim, run, remark


def _derived(claim: str, differences: Callable[[], list[Expr]], remark: str = "") -> _Check:
    return claim, lambda: "derived" if vanishes(*differences()) else "FAILED", remark


def _on(branch: _critical.Branch, formula: Expr) -> Expr:
    return formula.subs(branch.ends).subs(t_s, branch.switch)


def _critical_checks() -> Iterator[_Check]:
    def switching(same_speed: bool) -> list[_critical.Branch]:
        return [_critical.switching(sign, same_speed) for sign in _SIGNS]

    def constant(switch: Expr, stated: Expr) -> list[Expr]:
        branches = [_critical.constant(sign)[switch] for sign in _SIGNS]
        return [_on(b, stated) - _critical.control_without_switch(b) for b in branches]

    def example() -> tuple[Expr, Expr]:
        _, first, switch = _critical.switching(-1, False)
        return first.subs(_EXAMPLE), switch.subs(_EXAMPLE)

    yield _stated("(a)(i): r", "(a)(i) r", lambda x: [_on(b, x) - b.r for b in switching(False)])
    yield _stated(
        "(a)(i): the quadratic for t_c",
        "(a)(i) quadratic",
        lambda x: [sympy.diff(x / _critical.quadratic(), t_s), *(_on(b, x) for b in switching(False))],
    )
    yield _derived(
        "(a)(i): which root",
        lambda: [b.switch * (T - b.switch) - _on(b, D) / b.r for b in switching(False)],
        "the only one in (0, 1), where the quadratic changes sign",
    )
    yield _stated("(a)(ii): r", "(a)(ii) r", lambda x: [_on(b, x) - b.r for b in switching(True)])
    yield _stated("(a)(ii): t_c = 1/2", "(a)(ii) switch", lambda x: [x - b.switch for b in switching(True)])
    yield _stated(
        "(b): a_c",
        "(b) bound",
        lambda x: [_on(b, x) - abs(b.r) for s in _SIGNS for b in _critical.constant(s).values()],
    )
    yield _stated("(b): u if t_c = 1", "(b) control if t_c = 1", partial(constant, T))
    yield _stated(
        "(b): u if t_c = 0", "(b) control if t_c = 0", partial(constant, 0), "v0 - vf is r; the control is vf - v0"
    )
    yield _derived(
        "optimality in every case",
        lambda: [_on(b, _critical.bound()) - abs(b.r) for b in (*switching(True), _critical.constant(1)[T])],
        "a dual bound equals a_c",
    )
    yield _stated("example: a_c = 1 + sqrt(2)", "example bound", lambda x: [x - abs(example()[0])])
    yield _stated("example: t_c = 1/sqrt(2)", "example switch", lambda x: [x - example()[1]])
    yield _stated(
        "Corollary 1: u starts at +a_c",
        "example first sign, critical",
        lambda x: [x - sympy.sign(example()[0])],
        "either sign occurs; the example starts at -a_c",
    )


def _gap_checks() -> Iterator[_Check]:
    def gap(stated: Expr) -> list[Expr]:
        costate, derived, _ = _gap.principle()
        return [stated.subs({_claims.costate_1: costate[0], _claims.costate_2: costate[1]}) - derived]

    def mirrored(derive: Callable[[int], _gap.Pair]) -> list[Expr]:
        up, down, flip = derive(1), derive(-1), {D: -D, W: -W}
        return [up.first + down.first, up.gap.xreplace(flip) + down.gap, up.norm.xreplace(flip) ** 2 - down.norm**2]

    def cubic() -> Expr:
        return _gap.switching(-1).cubic.subs(_EXAMPLE)

    def limit(stated: Expr) -> list[Expr]:
        (root,) = sympy.solve(cubic().subs(a, 0), t_s)  # a simple root, so the switch tends to it
        return [stated - root]

    def unconstrained(stated: Expr) -> list[Expr]:
        return [stated - _gap.constant(1).gap.subs(a, 0).subs(_EXAMPLE)]  # the gap to the box {0}

    def border() -> list[Expr]:
        ends = {D: _critical.size, W: sympy.Symbol("change", positive=True)}
        return [_gap.switching(1).cubic.subs({t_s: T, a: _gap.steady_up_to()}).subs(ends)]

    yield _stated("v = -B'lambda", "gap", gap)
    yield _stated("u_B = a where v > 0", "u_B where v > 0", lambda x: [x - _gap.principle().limit[1]])
    yield _stated("u_B = -a where v < 0", "u_B where v < 0", lambda x: [x - _gap.principle().limit[-1]])
    optimal = "u_A = u_B + v makes the move; a dual bound equals the gap"
    yield _derived("one switch, from either sign", partial(mirrored, _gap.switching), optimal)
    yield _derived("no switch, at either limit", partial(mirrored, _gap.constant), optimal)
    yield _derived("the border between the two", border, "the switch reaches an end of the horizon")
    yield _derived("example: the cubic for t_s", lambda: [cubic() - _claims.EXAMPLE_CUBIC], "an analytic solution")
    yield _stated("example: t_s tends to 2/3", "example limit", limit)
    yield _stated(
        "Corollary 2: u_B starts at +a",
        "example first sign, infeasible",
        lambda x: [x * a - _gap.switching(int(sympy.sign(_EXAMPLE[D]))).first],
        "either sign occurs; the example starts at -a",
    )
    yield _stated(
        "example: least energy at a = 4",
        "example least energy at a = 4",
        unconstrained,
        "t_1 = 0 and t_2 = 1 give 8t - 4; the control is 6t - 4",
    )
