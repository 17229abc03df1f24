"""The series behind a record: those that it holds, or for a saved one, the same worked out again."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._basis.build import best_moments
from .._numerics.work import working
from .record import Functions, Record


def functions(record: Record) -> Functions:
    problem, series, follows = record.problem, record.series, record.follows
    with working():
        if series is None and record.question == "min_energy" and problem._couples:
            from .extremal import Plan, Regulator

            regulator = Regulator(problem, float(record.bound.values))
            motion = regulator.solved(Plan.of(record.control))
            series, follows = regulator.in_users_units(motion), motion.u
        elif series is None:
            moments = best_moments(problem)
            assert moments.coordinates is not None
            series = moments.series(moments.coordinates(record.costate))
    weights = np.diag(problem._weights[1])[:, None, None]
    return Functions(*series, follows or replace(series[0], series=series[0].series / weights))
