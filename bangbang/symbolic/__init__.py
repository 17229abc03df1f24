"""The double integrator in closed form, derived by SymPy. It shares no mathematics with the numerical solver.

`double_integrator` is the critically feasible solution (the paper's Theorem 5), and `double_integrator_gap` is
the gap and the best approximation (its Theorem 3). `check` compares both derivations with the paper.
"""

from ._check import Verdict, check
from ._critical_form import CriticalForm, double_integrator
from ._gap_form import GapForm, double_integrator_gap

__all__ = ["CriticalForm", "GapForm", "Verdict", "check", "double_integrator", "double_integrator_gap"]
