"""The derived best approximation, for the user's own ends and bound."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import sympy
from sympy import Expr, Piecewise

from . import _gap
from ._critical_form import critical_formulas
from ._form import Entry, Form
from ._motion import D, T, W, a, t, t_s
from ._values import Move, sign_of


@dataclass(frozen=True)
class GapForm(Form):
    """The best approximation as SymPy expressions, in the symbol t.

    `case` is "one switch", "no switch" or "feasible". Where symbols leave it open it is the first of these that
    remains, and `condition` says where that holds. `switch_time` is a root of `cubic`, and stays the symbol t_s
    if the cubic has other symbols. Without a switch it is the horizon.
    """

    case: str
    condition: Any
    switch_time: Expr
    cubic: Expr | None
    _in_t_s: tuple[Expr, Expr, Expr] = field(repr=False)  # the norm, u_B and v: far shorter than with the root

    @property
    def value(self) -> Expr:
        """The L2 norm of the gap."""
        return self._in_t_s[0].xreplace({t_s: self.switch_time})

    @property
    def control(self) -> Expr:
        """The paper's u_B, which lies in the box."""
        return self._in_t_s[1].xreplace({t_s: self.switch_time})

    @property
    def gap(self) -> Expr:
        """The paper's v."""
        return self._in_t_s[2].xreplace({t_s: self.switch_time})

    @property
    def u_affine(self) -> Expr:
        """The paper's u_A, which makes the move."""
        return self.control + self.gap

    def _title(self) -> str:
        return "The gap and the best approximation of the double integrator (Theorem 3)"

    def _entries(self) -> list[Entry]:
        plain = {t_s: self.switch_time} if self.switch_time.is_Rational else {}
        norm, control, gap = (formula.xreplace(plain) for formula in self._in_t_s)
        switch = None if self.switch_time == t_s else self.switch_time
        return [
            Entry("condition", "where", r"\text{where} &\;", self.condition),
            Entry("cubic", "t_s is a root of", "0 &=", self.cubic),
            Entry("switch_time", "no switch until" if self.case == "no switch" else "t_s", "t_s &=", switch),
            Entry("value", "gap, L2 norm", r"\|v\| &=", norm, self.value),
            Entry("gap", "gap v", "v(t) &=", gap),
            Entry("control", "u_B", r"u_{\mathcal B}(t) &=", control),
            Entry("u_affine", "u_A", r"u_{\mathcal A}(t) &=", sympy.piecewise_fold(control + gap)),
        ]


def double_integrator_gap(
    *, s0: Any = None, v0: Any = None, sf: Any = None, vf: Any = None, bound: Any = None, horizon: Any = 1
) -> GapForm:
    """The gap and the best approximation of the double integrator: the paper's Theorem 3.

    The values are as for `double_integrator`. A `bound` of 0 gives the limit of small bounds.
    """
    move = Move(s0=s0, v0=v0, sf=sf, vf=vf, horizon=horizon, bound=bound)
    data, zero = move.data, sympy.Integer(0)
    _, least, switch, control = critical_formulas(move)
    steady = _gap.steady_up_to().xreplace(data)
    short, beyond, excess = sign_of(least - data[a]), sign_of(data[a] - steady), sign_of(data[D])
    conditions = [] if short == 1 else [data[a] < least]

    def form(case: str, switch: Expr, cubic: Expr | None, *formulas: Expr) -> GapForm:
        norm, control, gap = map(move.restored, formulas)
        condition, switch, cubic = map(move.restored, (sympy.And(*conditions), switch, cubic))
        return GapForm(case, condition, switch, cubic, (norm, control, gap))

    if short in (0, -1) or least == 0:
        conditions.clear()
        return form("feasible", switch, None, zero, control, zero)
    if beyond in (0, -1) or excess == 0:
        pair = _for(data, _gap.constant, W)
        return form("no switch", data[T], None, pair.norm, pair.first, pair.gap)
    conditions += [] if beyond == 1 else [data[a] > steady]
    first, gap, norm, cubic = _for(data, _gap.switching, D)
    cubic = sympy.collect(sympy.expand(cubic).primitive()[1], t_s)
    side = sign_of(data[D] * data[W])
    switch = data[T] / 2 if side == 0 else _root(cubic, data[T], side)
    return form("one switch", switch, cubic, norm, Piecewise((first, t < t_s), (-first, True)), gap)


def _for(data: dict[Expr, Expr], derived: Any, decides: Expr) -> _gap.Pair:
    """The derived pair for these data. If the sign is open, the mirror image of a move has the mirrored pair."""
    sign = sign_of(data[decides])
    if sign is not None:
        return _gap.Pair(*(None if formula is None else formula.xreplace(data) for formula in derived(sign)))
    mirror = sympy.sign(data[decides])
    upright = {**data, D: mirror * data[D], W: mirror * data[W], decides: abs(data[decides])}
    first, gap, norm, cubic = (None if formula is None else formula.xreplace(upright) for formula in derived(1))
    return _gap.Pair(mirror * first, mirror * gap, norm, cubic)


def _root(cubic: Expr, horizon: Expr, side: int | None) -> Expr:
    """The one root on this side of the middle of the horizon."""
    if side is None or cubic.free_symbols != {t_s}:
        return t_s
    if all(coefficient.is_Rational for coefficient in sympy.Poly(cubic, t_s).all_coeffs()):
        return sympy.Poly(cubic, t_s).real_roots()[-1 if side > 0 else 0]
    about_middle = sympy.expand(side * cubic.subs(t_s, horizon / 2 + side * t))
    top, linear, rest = (about_middle.coeff(t, power) for power in (3, 1, 0))
    if top == 0:
        return horizon / 2 - side * rest / linear
    p, q = linear / top / 3, -rest / top / 2  # t^3 + 3 p t = 2 q, with q > 0
    if sign_of(q**2 + p**3) == -1:
        return horizon / 2 + side * 2 * sympy.sqrt(-p) * sympy.cos(sympy.acos(q / sympy.sqrt(-(p**3))) / 3)
    cube_root = sympy.cbrt(q + sympy.sqrt(q**2 + p**3))
    return horizon / 2 + side * (cube_root - p / cube_root)
