"""Parts with exact data whose end conditions leave just one control.

Each has one input and n states, and is a chain of integrators or has distinct real modes. Its responses are then a
Chebyshev system: some combination of them changes sign at any n - 1 or fewer chosen times, and nowhere else. The
control that goes from limit to limit at those times alone maximises that combination of the end conditions, so no
other control meets them. The times are rational, and the ends are fractions or sums of exponentials, never rounded.
"""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import sympy

from planted_general import pieces
from planted_parts import ball, balls, fractions, rationals


def forced(style, n, idle=False, rest=None):
    """An idle one holds a one-sided input at 0. `rest(part)`, if given, makes one end an equilibrium and names it."""
    rng = style.rng
    modes = n <= 3 and rng.random() < 0.35
    if modes:
        rates = [-1, 0, 1] if style.whole_numbers else [-3, -2, -1.5, -1, -0.5, 0, 0.5, 1]
        A, B = np.diag(rng.permutation(rates)[:n]), np.ones((n, 1))
    else:
        A, B = np.eye(n, k=1), np.eye(n)[:, -1:]
    gain = Fraction(int(rng.choice([-1, 1])) * (8 if style.whole_numbers else int(rng.integers(1, 25))), 8)
    limits = style.limits("one-sided" if idle else None, steady=modes and not idle)
    part = style.part(fractions(A), fractions(B) * gain, [limits])
    count, grid = 0 if idle else int(rng.integers(n)), int(rng.choice([6, 8, 10, 12]))
    edges = [Fraction(int(j), grid) for j in (0, *np.sort(rng.permutation(grid - 1)[:count] + 1), grid)]
    side = int(any(limits[0].before + (limits[0].after or ()))) if idle else int(rng.integers(2))
    arcs = [(a, b, limits[(side + j) % 2]) for j, (a, b) in enumerate(pairwise(edges))]
    part.control = [
        [
            (start, end, limit.poly((start + end) / 2))
            for a, b, limit in arcs
            for start, end in pieces([limit], [ball(a), ball(b)])
            if ball(a) < (start + end) / 2 < ball(b) and end - start > 1e-50
        ]
    ]
    backward = rest is not None and rest(part) == "target"
    if modes:
        growth = np.array([_exp(rate) for rate in part.A.diagonal()])
        pushed = np.array(
            [_pushed(*mode, arcs) for mode in zip(part.A.diagonal(), part.B[:, 0], part.drift, strict=True)]
        )
        end = (part.xf - pushed) / growth if backward else growth * part.x0 + pushed
        end = np.array([sympy.expand(x) for x in end])
    else:
        end = rationals(part.flow.solve(balls(part.xf) - part.pushed()) if backward else part.end())
    part.x0, part.xf = (end, part.xf) if backward else (part.x0, end)
    shape = "one arc" if count == 0 else "few switches" if count < n - 1 else "all switches"
    part.tags |= {"idle input"} if idle else {f"exact with {shape}", "exponential ends" if modes else "rational ends"}
    return part


def _exp(x):
    return sympy.exp(sympy.Rational(x))


def _pushed(rate, gain, drift, arcs):
    """Where one mode ends from zero, between constant limits."""
    return sum(
        (gain * Fraction(limit.before[0]) + drift)
        * ((_exp(rate * (1 - a)) - _exp(rate * (1 - b))) / rate if rate else b - a)
        for a, b, limit in arcs
    )
