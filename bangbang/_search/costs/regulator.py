"""Least energy where Q or R couples the states or the inputs: the certificate, and the record."""

from __future__ import annotations

import numpy as np

from ..._basis.control import FREE, Costate
from ..._check.bounds import RTOL
from ..._check.costs.regulator import certified
from ..._check.costs.slack import Setting, slack_on
from ..._motion.extremal import Plan, Regulator, Trajectory
from ..._motion.record import Record
from ..._numerics.arrays import EPS
from ..._numerics.work import tick
from ..._problem.table import Table
from ..continuation import SearchBases
from ..effort import Effort
from .cheapest import best_of, roomy_control
from .margin import Margin, margin_of


def least_regulated(bases: SearchBases, limit: Table, effort: Effort, margin: Margin | None) -> Record:
    bound = float(limit.values)
    margin = margin or margin_of(bases, limit)
    interior = margin.least and roomy_control(bases, bound, margin.least)
    each = (
        Setting(one, bound, slack_on(bases, one, interior, bound), interior, 1.0, None) for one in bases.for_distances()
    )
    return best_of((_attempt(bases, setting) for setting in each), limit, effort, margin)


def _attempt(bases: SearchBases, setting: Setting) -> Record:
    problem = bases.problem
    regulator = Regulator(problem, setting.bound)
    plan, motion = regulated(regulator)
    value, bounds = certified(regulator, plan, motion, setting)
    switching, costate = regulator.in_users_units(motion)
    return Record(
        problem,
        "min_energy",
        value,
        bounds[:],
        Table(np.array(setting.bound)),
        plan.control(),
        Costate(*(tuple(map(repr, end)) for end in costate(np.array([0.0, 1.0])).T.tolist())),
        feasible=True,
        critical_bound=None,
        rtol=RTOL,
        bits=setting.reduced.moments.bits,
        notes=setting.reduced.moments.notes,
        series=(switching, costate),
        interior=setting.interior,
        follows=motion.u,
    )


_ITERATIONS = 120


def regulated(regulator: Regulator) -> tuple[Plan, Trajectory]:
    """Newton's method on the dual, damped until it rises, from the motion that ignores the limits."""
    motion = regulator.solved(Plan(np.array([0.0, 1.0]), np.full((1, regulator.m), FREE)))
    plan, damping = regulator.planned(motion.s), 1e-2
    dual, blur, apart = regulator.dual(plan, motion)
    for _ in range(_ITERATIONS if (plan.levels != FREE).any() else 0):
        tick("solving for the junctions")
        size = np.abs(motion.u.series).max()
        trial = regulator.solved(plan, motion, damping * min(1, apart / size))
        its_plan = regulator.planned(trial.s)
        its_dual, its_blur, its_apart = regulator.dual(its_plan, trial)
        settled = apart < 1e-10 * size and its_apart > apart / 2
        if its_dual > dual + blur or (its_dual > dual - blur and its_apart < apart):
            motion, plan, dual, blur, apart, damping = trial, its_plan, its_dual, its_blur, its_apart, damping / 6
        else:
            damping *= 12
        if settled or apart < 8 * EPS * size or damping > 1e9:
            break
    return plan, regulator.solved(plan) if apart < 1e-7 * np.abs(motion.u.series).max() and damping < 1 else motion
