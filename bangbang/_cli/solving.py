"""The commands that answer one question about one problem."""

from __future__ import annotations

import argparse
from typing import Any

from .options import check_outputs, read_problem, show, solving_command


def register(commands: Any) -> None:
    about = "the smallest bound that makes the move"
    solving_command(commands, "critical", about, digits=True).set_defaults(run=_critical)
    about = "whether a bound is enough, and if not, how near it gets"
    solving_command(commands, "solve", about, digits=True).set_defaults(run=_solve)


def _critical(options: argparse.Namespace) -> None:
    from .._solvers.critical import critical

    check_outputs(options)
    show(critical(read_problem(options), rtol=options.rtol, digits=options.digits), options)


def _solve(options: argparse.Namespace) -> None:
    from .._solvers.gap import best_approximation

    check_outputs(options)
    show(best_approximation(read_problem(options), rtol=options.rtol, digits=options.digits), options)
