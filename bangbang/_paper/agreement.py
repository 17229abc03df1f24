"""The closed forms against the numerical solver, on seeded moves that cover every case and border."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import sympy

from .. import symbolic
from .._numerics.errors import BangBangError, NotCertified
from .._problem.problem import Problem
from .._questions.best_approximation import best_approximation
from .._questions.critical import critical
from .._results.solution.solution import Solution

TOLERANCE = 1e-12
DIGITS = 50
SHORT_ARC = 1e-9  # of the horizon: an end arc of u_B this short changes the gap by about its square

_IN_DOUBLES = f"Closed forms against the numerical solver, to {TOLERANCE:g}"
_IN_DIGITS = f"Closed forms against the numerical solver, to {DIGITS} digits"


class Move(NamedTuple):
    s0: Fraction
    v0: Fraction
    sf: Fraction
    vf: Fraction
    horizon: Fraction

    def problem(self) -> Problem:
        return Problem([[0, 1], [0, 0]], [0, 1], x0=[self.s0, self.v0], xf=[self.sf, self.vf], horizon=self.horizon)

    def __str__(self) -> str:
        return " ".join(f"--{key} {value}" for key, value in self._asdict().items())


def _move(excess: Any, change: Any, horizon: Any = 1, s0: Any = 0, v0: Any = 0) -> Move:
    """`excess` is the distance beyond what a constant force covers, and `change` is that of the speed."""
    sf = s0 + (v0 + Fraction(change) / 2) * horizon + excess
    return Move(*map(Fraction, (s0, v0, sf, v0 + change, horizon)))


def draws(count: int, seed: int) -> Iterator[tuple[str, Move, Fraction]]:
    """Moves of each kind in turn, each with a bound for the gap. Near a border means 1e-3 to 1e-15 from it."""
    rng = random.Random(seed)

    def plain() -> Fraction:
        return rng.choice((-1, 1)) * Fraction(rng.randint(1, 3000), 1000)

    def tiny() -> Fraction:
        return rng.choice((-1, 1)) * Fraction(rng.randint(1, 9), 10 ** rng.randint(4, 15))

    kinds: dict[str, Callable[[], tuple[Any, Any]]] = {
        "(a)(i)": lambda: (plain(), plain()),
        "(a)(ii)": lambda: (plain(), 0),
        "(b)": lambda: (0, plain()),
        "(a)(i) near (a)(ii)": lambda: (plain(), tiny()),
        "(a)(i) near (b)": lambda: (tiny(), plain()),
        "(a)(i) with a short arc": lambda: (plain() / 100, plain()),
        "(b) with no force": lambda: (0, 0),
        "(a) near no force": lambda: (tiny(), rng.choice((0, tiny()))),
    }
    for index in range(count):
        kind = list(kinds)[index % len(kinds)]
        (excess, change), horizon = kinds[kind](), rng.choice((Fraction(1), abs(plain()) + Fraction(1, 10)))
        move = _move(excess, change, horizon, plain(), plain())
        least = Fraction(f"{float(symbolic.double_integrator(**move._asdict()).bound):.16e}") or Fraction(1)
        steady = (abs(change) - 6 * abs(excess) / horizon) / horizon  # below this bound u_B has no switch
        bounds = [least * Fraction(rng.randint(1, 1100), 1000), least * (1 + tiny())]
        bounds += [steady, steady * (1 + tiny()), steady / 2] if steady > 0 else bounds[:1]
        yield kind, move, rng.choice(bounds)


def _arcs_apart(form: Any, solution: Solution) -> float:
    """The share of the horizon on which the two controls have different signs.

    Switching times cannot be compared one to one: near a border, the solver may leave out an arc of 1e-15.
    """
    horizon, switch = solution.horizon[1], float(form.switch_time)
    first = form.control.args[0].expr if isinstance(form.control, sympy.Piecewise) else form.control
    sign, apart = float(sympy.sign(first)), 0.0
    for start, end in pairwise(sorted({0.0, switch, horizon, *solution.switch_times[0].tolist()})):
        middle = (start + end) / 2
        u, wanted = float(solution.u(middle)[0]), sign if middle < switch else -sign
        apart += (end - start) * ((u > 0) - (u < 0) != wanted)
    return apart / horizon


def _critical_difference(move: Move) -> float:
    form, solution = symbolic.double_integrator(**move._asdict()), critical(move.problem(), rtol=TOLERANCE)
    exact = float(form.bound)
    return max(abs(solution.value - exact) / (exact or 1), _arcs_apart(form, solution))


def _gap_difference(move: Move, bound: Fraction) -> tuple[str, float]:
    """A gap is a difference of two controls, so its error is measured against the larger of it and the box.

    Where only the value can be compared, the kind that is returned says so.
    """
    form = symbolic.double_integrator_gap(**move._asdict(), bound=bound)
    exact = float(form.value)
    scale = max(exact, float(bound) * float(move.horizon) ** 0.5)
    try:
        solution = best_approximation(move.problem(), bound, rtol=TOLERANCE)
    except NotCertified as refusal:
        return "refused; its enclosure", max(abs(end - exact) for end in refusal.enclosure) / scale
    difference, apart = abs(solution.value - exact) / scale, _arcs_apart(form, solution)
    if form.case == "feasible":  # many controls are then best
        return form.case, difference
    if TOLERANCE < apart < SHORT_ARC and not len(solution.switch_times[0]):
        return "short arc left out; value", difference
    return form.case, max(difference, apart)


def in_doubles(count: int, seed: int = 0) -> list[symbolic.Verdict]:
    found: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for kind, move, bound in draws(count, seed):
        try:
            found[f"bound, {kind}"].append((_critical_difference(move), str(move)))
            case, difference = _gap_difference(move, bound)
            found[f"gap, {case}"].append((difference, f"{move} --bound {bound}"))
        except BangBangError as error:
            found["no answer"].append((float("inf"), f"{move} --bound {bound}: {error}"))
    verdicts = []
    for claim, differences in sorted(found.items()):
        worst, where = max(differences)
        agrees = all(difference <= TOLERANCE for difference, _ in differences)
        remark = f"{len(differences)} tried, largest difference {worst:.1e}" + ("" if agrees else f" at {where}")
        verdicts.append(symbolic.Verdict(_IN_DOUBLES, claim, "agrees" if agrees else "FAILED", remark))
    return verdicts


def in_digits() -> list[symbolic.Verdict]:
    """One move of each case. The value and the switching time are both compared."""
    half = Fraction(1, 2)
    moves: list[tuple[Move, int | None]]
    moves = [(_move(-half, -1, v0=1), None), (_move(Fraction(2, 7), 0, 3, v0=1), None), (_move(0, -2, 3, 1, 1), None)]
    moves += [(_move(sign * half, sign, v0=1), 2) for sign in (1, -1)] + [(_move(Fraction(1, 30), -2), 1)]
    verdicts = []
    for move, bound in moves:
        claim = "bound" if bound is None else "gap"
        form: Any
        try:
            if bound is None:
                form = symbolic.double_integrator(**move._asdict())
                exact, solution = form.bound, critical(move.problem(), digits=DIGITS + 5)
            else:
                form = symbolic.double_integrator_gap(**move._asdict(), bound=bound)
                exact, solution = form.value, best_approximation(move.problem(), bound, digits=DIGITS + 5)
            times = [*solution.switch_times[0]] or [move.horizon]
            pairs = [(exact, solution.value), *((form.switch_time, time) for time in times)]
            worst = max(abs(sympy.Rational(Fraction(ours)) / x.evalf(2 * DIGITS) - 1) for x, ours in pairs)
            claim += f", {form.case}" + (f" from {'+' if solution.u(0)[0] > 0 else '-'}a" if bound else "")
            agrees, remark = worst <= 10.0**-DIGITS, f"relative difference {float(worst):.1e}"
        except BangBangError as error:
            agrees, remark = False, f"{move}: {error}"
        verdicts.append(symbolic.Verdict(_IN_DIGITS, claim, "agrees" if agrees else "FAILED", remark))
    return verdicts
