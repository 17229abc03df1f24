"""The double integrator under a control given arc by arc, and the symbols that the derivations share.

The ends enter every result only through two numbers:

    W = vf - v0                            the change of speed
    D = sf - s0 - (v0 + vf) T / 2          the distance beyond what a constant force covers
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy
from sympy import Expr, Symbol

from .._numerics.errors import NotCertified

t, t_s = sympy.symbols("t t_s")
T, a = sympy.symbols("T a", positive=True)
s0, v0, D, W = sympy.symbols("s0 v0 D W", real=True)
vf = v0 + W
sf = s0 + (v0 + vf) * T / 2 + D

Arcs = Sequence[tuple[Expr, Expr, Expr]]  # the start, the end, and a polynomial in t between them


def integral(arcs: Arcs) -> Expr:
    return sympy.expand(sum(sympy.integrate(sympy.expand(f), (t, start, end)) for start, end, f in arcs))


def mismatch(control: Arcs) -> list[Expr]:
    """What the control leaves of the final position and the final speed."""
    position, speed, now = s0, v0, Symbol("now")
    for start, end, u in control:
        moving = speed + integral([(start, now, u)]).subs(now, t)
        position, speed = position + integral([(start, end, moving)]), moving.subs(t, end)
    return [sympy.expand(position - sf), sympy.expand(speed - vf)]


def fixed_by_the_ends(weight: Expr) -> Expr:
    """The integral of `weight u`, which is the same for every control that makes the move.

    By parts it is [weight x' - weight' x] plus the integral of weight'' x, so the weight must be a line.
    """
    require(vanishes(sympy.diff(weight, t, 2)), "the switching function is not a line")
    slope = sympy.diff(weight, t)
    return (weight.subs(t, T) * vf - slope * sf) - (weight.subs(t, 0) * v0 - slope * s0)


def vanishes(*expressions: Expr) -> bool:
    """Whether each is identically zero. Square roots cancel once the numerator is multiplied out."""
    return all(sympy.expand(sympy.numer(sympy.together(expression))) == 0 for expression in expressions)


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise NotCertified(f"the derivation failed: {otherwise}")
