"""The commands that answer one question about one problem."""

from __future__ import annotations

import argparse
from typing import Any

import bangbang

from .options import check_outputs, read_problem, show, solving_command


def register(commands: Any) -> None:
    about = "the smallest bound that makes the move"
    solving_command(commands, "critical", about, digits=True).set_defaults(run=_run, call="critical")
    about = "whether a bound is enough: the least energy if so, the nearest miss if not"
    solving_command(commands, "solve", about, digits=True).set_defaults(run=_run, call="solve")
    solving_command(commands, "energy", "the control of least energy").set_defaults(run=_run, call="min_energy")
    solving_command(commands, "fuel", "the control of least fuel").set_defaults(run=_run, call="min_fuel")
    fastest = solving_command(commands, "fastest", "the shortest duration of the move")
    fastest.add_argument("--max-horizon", metavar="T", help="give up once every duration up to T is excluded")
    fastest.set_defaults(run=_run, call="min_time")


def _run(options: argparse.Namespace) -> None:
    check_outputs(options)
    extras = {key: value for key in ("digits", "max_horizon") if (value := getattr(options, key, None)) is not None}
    # Only the gap has a proof, and it settles the verdict too.
    call = "best_approximation" if options.call == "solve" and "digits" in extras else options.call
    show(getattr(bangbang, call)(read_problem(options), rtol=options.rtol, **extras), options)
