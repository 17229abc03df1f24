"""The derived critical control, for the user's own ends."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr, Piecewise

from . import _critical
from ._form import Entry, Form
from ._motion import D, T, W, t
from ._values import Move, sign_of


@dataclass(frozen=True)
class CriticalForm(Form):
    """The smallest bound and its control, as SymPy expressions.

    `case` is "(a)(i)", "(a)(ii)" or "(b)". Where symbols leave it open it lists those that remain, and the
    formulas cover them all. `control` is in the symbol t. In case (b) it is constant, and `switch_time` is the
    horizon.
    """

    case: str
    bound: Expr
    switch_time: Expr
    control: Expr

    def _title(self) -> str:
        return "The critically feasible double integrator (Theorem 5)"

    def _entries(self) -> list[Entry]:
        return [
            Entry("bound", "smallest bound", "a_c &=", self.bound),
            Entry("switch_time", "no switch until" if self.case == "(b)" else "switch at", "t_c &=", self.switch_time),
            Entry("control", "control", "u_c(t) &=", self.control),
        ]


def double_integrator(
    *, s0: Any = None, v0: Any = None, sf: Any = None, vf: Any = None, horizon: Any = 1
) -> CriticalForm:
    """The critically feasible solution of the double integrator: the paper's Theorem 5, the third of its own.

    The move is from position `s0` and speed `v0` to `sf` and `vf`. Each value is a number, a formula as text
    or a SymPy expression, and one that is left out is a symbol. A float means its shortest decimal.
    """
    move = Move(s0=s0, v0=v0, sf=sf, vf=vf, horizon=horizon)
    case, *formulas = critical_formulas(move)
    return CriticalForm(case, *map(move.restored, formulas))


def critical_formulas(move: Move) -> tuple[str, Expr, Expr, Expr]:
    """The case, the bound, the switching time and the control."""
    data, sign, change = move.data, sign_of(move.data[D]), sign_of(move.data[W])
    steady = _critical.constant(1)[T]
    force = _critical.control_without_switch(steady).subs(_critical.size, W).xreplace(data)
    if sign == 0:
        return "(b)", abs(force), data[T], force

    cases = ["(a)(i)"] * (change != 0) + ["(a)(ii)"] * (change in (0, None))
    if sign is None or change is None:
        bound = _critical.bound().xreplace(data)
        first = (sign or sympy.sign(data[D])) * bound
        switch = _critical.switch_from_speed().xreplace({**data, _critical.r: first})
    else:
        branch, known = _critical.switching(sign, change == 0), {**data, _critical.size: sign * data[D]}
        first, switch = (sympy.expand(formula.xreplace(known)) for formula in (branch.r, branch.switch))
        bound = sign * first
    arcs = [(first, sympy.Lt(t, switch, evaluate=False)), (-first, True)]
    if sign is not None:
        return " or ".join(cases), bound, switch, Piecewise(*arcs)
    level = sympy.Eq(data[D], 0)
    switch = Piecewise((data[T], level), (switch, True))
    return " or ".join([*cases, "(b)"]), bound, switch, Piecewise((force, level), *arcs)
