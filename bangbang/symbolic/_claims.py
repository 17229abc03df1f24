"""The formulas that the paper states, on its horizon of 1. They are only ever compared with, never used.

`CORRECTED` holds what the derivation gives instead, for the claims that it does not bear out.
"""

from __future__ import annotations

import sympy
from sympy import Expr, Rational, sqrt

from ._motion import T, a, s0, t, t_s, v0, vf
from ._motion import sf as _sf

sf = _sf.subs(T, 1)
costate_1, costate_2 = sympy.symbols("lambda_1 lambda_2")

STATED: dict[str, Expr] = {
    "(a)(i) r": (vf - v0) / (2 * t_s - 1),
    "(a)(i) quadratic": (vf - v0) * t_s**2 + 2 * (sf - s0 - vf) * t_s + (v0 + vf) / 2 - (sf - s0),
    "(a)(ii) r": 4 * (sf - s0 - v0),
    "(a)(ii) switch": Rational(1, 2),
    "(b) bound": abs(vf - v0),
    "(b) control if t_c = 1": vf - v0,
    "(b) control if t_c = 0": v0 - vf,
    "example bound": 1 + sqrt(2),
    "example switch": 1 / sqrt(2),
    "example first sign, critical": Rational(1),
    "example first sign, infeasible": Rational(1),
    "gap": -costate_2,
    "u_B where v > 0": a,
    "u_B where v < 0": -a,
    "example limit": Rational(2, 3),
    "example least energy at a = 4": 2 * 4 * t - 4,
}

CORRECTED: dict[str, Expr] = {
    "(b) control if t_c = 0": vf - v0,
    "example first sign, critical": Rational(-1),
    "example first sign, infeasible": Rational(-1),
    "example least energy at a = 4": 6 * t - 4,
}

# Not in the paper: the cubic that the manual gives for its example.
EXAMPLE_CUBIC = 12 * a * t_s**3 - 18 * a * t_s**2 + (8 * a + 6) * t_s - (a + 4)
