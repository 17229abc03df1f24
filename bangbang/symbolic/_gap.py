"""The best approximation for the double integrator, derived from the maximum principle. Nothing here is quoted.

The gap v comes out as a line, so it either crosses zero once inside the horizon or keeps its sign. In each
case a dual bound shows that no pair of controls is closer.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Matrix, Symbol

from ._motion import Arcs, D, T, W, a, fixed_by_the_ends, integral, mismatch, require, t, t_s, vanishes

A, B = Matrix([[0, 1], [0, 0]]), Matrix([0, 1])
_CONSTANTS = sympy.symbols("c1 c2")


class Principle(NamedTuple):
    costate: Matrix
    gap: Expr
    limit: dict[int, Expr]  # u_B, by the sign of the gap


class Pair(NamedTuple):
    """u_B starts at `first`. Where it switches, everything is in terms of t_s, a root of `cubic`."""

    first: Expr
    gap: Expr
    norm: Expr
    cubic: Any = None


@cache
def principle() -> Principle:
    """The costate, the gap and u_B, from the Hamiltonian of Problem (Pf)."""
    x, costate, (v, w) = Matrix(sympy.symbols("x1 x2")), Matrix(sympy.symbols("l1 l2")), sympy.symbols("v w")
    hamiltonian = v**2 / 2 + costate.dot(A * x + B * (v + w))
    rates = -Matrix([hamiltonian]).jacobian(x).T
    path = (rates.jacobian(costate) * t).exp() * Matrix(_CONSTANTS)
    along = dict(zip(costate, path, strict=True))
    require(vanishes(*(path.diff(t) - rates.subs(along))), "the costate does not solve the adjoint equation")
    (gap,) = sympy.solve(hamiltonian.diff(v), v)

    # The Hamiltonian is linear in w, so it is least at the limit that its slope points away from.
    limit, positive = {}, Symbol("positive", positive=True)
    for sign in (1, -1):
        slope = hamiltonian.diff(w).subs(sympy.solve(gap - sign * positive, costate[1], dict=True)[0])
        limit[sign] = -a * sympy.sign(slope)
    return Principle(path, sympy.expand(gap.subs(along)), limit)


def _norm_squared(gap: Expr, limits: Arcs, ends: dict[Symbol, Expr]) -> Expr:
    """Of the gap, once the dual bound has met it.

    Any u_A and u_B have |u_A - u_B| |v| >= integral v u_A - a integral abs(v), and the ends fix the first term.
    """
    squared = integral([(0, T, gap**2)])
    least = fixed_by_the_ends(gap).subs(ends) - integral([(start, end, u * gap) for start, end, u in limits])
    require(vanishes(least - squared), "the dual bound is not met")
    return squared


@cache
def switching(sign: int) -> Pair:
    """The gap starts with this sign and crosses zero at t_s."""
    _, line, limit = principle()
    steepness = Symbol("steepness", positive=True)
    gap = line.subs(sympy.solve([line.subs(t, t_s), line.diff(t) + sign * steepness], _CONSTANTS))
    limits = [(0, t_s, limit[sign]), (t_s, T, limit[-sign])]
    ends = sympy.solve(mismatch([(start, end, u + gap) for start, end, u in limits]), [D, W])
    norm = steepness * sympy.sqrt(sympy.factor(_norm_squared(gap, limits, ends) / steepness**2))

    early, late = sympy.symbols("early late", positive=True)
    inside = {t_s: early, T: early + late}
    require(sympy.expand(sign * ends[D].xreplace(inside)).is_positive, "u_B does not start with the sign of D")
    (solved,) = sympy.solve(ends[D] - D, steepness)
    cubic = sympy.expand(sign * T**2 * (ends[W] - W).subs(steepness, solved))

    # Which root: t_s - T/2 has the sign of `sign W`, and by Descartes' rule only one root lies on that side.
    require(sympy.cancel(sign * ends[W] / (t_s - T / 2)).is_positive, "the side of the switch is not known")
    top, square, _, rest = sympy.Poly(cubic.subs(t_s, t + T / 2), t).all_coeffs()
    require(top.is_positive and square == 0 and (-sign * rest / W).is_positive, "several roots may be the switch")
    return Pair(limit[sign], sympy.factor(gap).subs(steepness, solved), norm.subs(steepness, solved), cubic)


@cache
def constant(sign: int) -> Pair:
    """The gap keeps this sign, so u_B stays at one limit."""
    _, line, limit = principle()
    limits = [(0, T, limit[sign])]
    gap = sympy.expand(line.subs(sympy.solve(mismatch([(0, T, limit[sign] + line)]), _CONSTANTS)))
    return Pair(limit[sign], gap, sympy.sqrt(_norm_squared(gap, limits, {})))


@cache
def steady_up_to() -> Expr:
    """The largest bound at which the gap of `constant` does keep its sign, at both ends of the horizon."""
    limit = (abs(W) - 6 * abs(D) / T) / T
    change, excess = sympy.symbols("change excess", positive=True)
    for sign in (1, -1):
        for side in (1, -1):
            ends = {W: sign * change, D: side * excess}
            first, last = (sign * constant(sign).gap.subs(ends).subs(t, end) for end in (0, T))
            lower = last if sympy.expand(first - last).is_positive else first
            require(vanishes(lower - (limit.subs(ends) - a)), "the border of the case without a switch is elsewhere")
    return limit
