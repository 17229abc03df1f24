"""The critically feasible control of the double integrator, derived from its arcs. Nothing here is quoted.

The control is r until t_s and -r afterwards. The matching conditions give r and t_s, and a dual bound shows
that no control of any shape has a lower peak.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from ._motion import D, T, W, fixed_by_the_ends, integral, mismatch, require, t, t_s, vanishes

r = Symbol("r", real=True)
size = Symbol("size", positive=True)  # of D in case (a), and of W in case (b)


class Branch(NamedTuple):
    """One solution of the matching conditions, where D and W are as `ends` says."""

    ends: dict[Symbol, Expr]
    r: Expr
    switch: Expr


@cache
def matching() -> list[Expr]:
    return mismatch([(0, t_s, r), (t_s, T, -r)])


@cache
def quadratic() -> Expr:
    """What the matching conditions say of t_s alone."""
    return sympy.expand(sympy.resultant(*matching(), r))


@cache
def switch_from_speed() -> Expr:
    """t_s in terms of r, which holds in all of case (a)."""
    return sympy.expand(sympy.solve(matching()[1], t_s)[0])


def _branches(ends: dict[Symbol, Expr]) -> list[Branch]:
    conditions = [condition.subs(ends) for condition in matching()]
    found = sympy.solve(conditions, [r, t_s], dict=True, check=False, simplify=False)
    require(all(vanishes(*(c.subs(one) for c in conditions)) for one in found), "a root misses the ends")
    return [Branch(ends, sympy.expand(one[r]), sympy.expand(one[t_s])) for one in found]


@cache
def switching(sign: int, same_speed: bool) -> Branch:
    """Case (a), where D has this sign: the one solution whose switch lies inside the horizon."""
    branches = _branches({D: sign * size, W: 0} if same_speed else {D: sign * size})
    ends = branches[0].ends
    at_ends = (quadratic().subs(t_s, 0) * quadratic().subs(t_s, T)).subs(ends)
    require(sympy.factor(at_ends).is_negative, "the quadratic does not change sign over the horizon")

    # So exactly one root is inside. There t_s (T - t_s) is positive, and that product is D / r.
    require(all(vanishes(b.switch * (T - b.switch) - ends[D] / b.r) for b in branches), "t_s (T - t_s) is not D / r")
    inside = [branch for branch in branches if (sign * branch.r).is_positive]
    require(len(inside) == 1, "no root was shown to lie inside the horizon")
    chosen = inside[0]

    weight = sign * (t_s - t)
    least = fixed_by_the_ends(weight) / integral([(0, t_s, sign * weight), (t_s, T, -sign * weight)])
    require(vanishes(least.subs(ends).subs(t_s, chosen.switch) - sign * chosen.r), "the dual bound is not met")
    return chosen


@cache
def constant(sign: int) -> dict[Expr, Branch]:
    """Case (b), where D is zero and W has this sign: the solutions, by their t_s of 0 or T."""
    branches = {branch.switch: branch for branch in _branches({D: 0, W: sign * size})}
    require(set(branches) == {0, T}, "a switch remains inside the horizon")
    least = fixed_by_the_ends(sympy.Integer(sign)) / integral([(0, T, 1)])
    require(all(vanishes(least.subs(b.ends) - abs(b.r)) for b in branches.values()), "the dual bound is not met")
    return branches


def control_without_switch(branch: Branch) -> Expr:
    """In case (b) one of the two arcs is empty, and the control is the other."""
    return branch.r if branch.switch == T else -branch.r


@cache
def bound() -> Expr:
    """The critical bound in D, W and T: that of case (a)(i), once it is shown to cover the other cases too."""
    general = switching(1, False).r.subs(size, abs(D))
    for sign in (1, -1):
        for branch in (switching(sign, False), switching(sign, True), constant(sign)[T]):
            require(vanishes(general.subs(branch.ends) - sign * branch.r), "one formula does not cover every case")
    return sympy.together(general)
