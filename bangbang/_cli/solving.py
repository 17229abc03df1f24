"""The commands that answer one question about one problem."""

from __future__ import annotations

import argparse
from typing import Any

import bangbang

from .._questions.names import ALIASES, QUESTIONS
from .options import add_relax, add_search, check_outputs, read_problem, read_relax, show, solving_command
from .workers import workers

_ABOUT = {
    "critical": "the smallest bound on the inputs that makes the move",
    "solve": "whether a bound is enough: min_energy if so, best_approximation if not",
    "best_approximation": "the control within a bound that is nearest to one that makes the move",
    "min_energy": "the control of least energy",
    "min_fuel": "the control of least fuel",
    "min_time": "the shortest duration of the move",
    "minimize": "the control of least 'cost' plus 'final_cost'",
    "closest": "the control within a bound that ends nearest to the target",
}


def register(commands: Any) -> None:
    for question in QUESTIONS:
        _register(commands, question, question)


def register_aliases(commands: Any) -> None:
    for alias, question in ALIASES.items():
        _register(commands, alias, question, help=f"the same as {question}")


def _register(commands: Any, name: str, question: str, **listing: str) -> None:
    digits = question in ("critical", "solve", "best_approximation")
    parser = solving_command(commands, name, _ABOUT[question], digits, **listing)
    if question == "min_time":
        parser.add_argument("--max-horizon", metavar="T", help="give up once no duration up to T can make the move")
    if question == "closest":
        add_relax(parser)
    add_search(parser, "for a nonlinear problem, how many processes run its starts")
    parser.set_defaults(run=_run, call=question)


def _run(options: argparse.Namespace) -> int:
    check_outputs(options)
    extras = {key: value for key in ("digits", "max_horizon") if (value := getattr(options, key, None)) is not None}
    extras |= {"relax": read_relax(options)} if options.call == "closest" else {}
    # Only the gap has a proof, and it settles the verdict too.
    call = "best_approximation" if options.call == "solve" and "digits" in extras else options.call
    problem = read_problem(options)
    with workers(options.jobs) as executor:
        solution = getattr(bangbang, call)(
            problem, rtol=options.rtol, effort=options.effort, executor=executor, **extras
        )
    show(solution, options)
    return 130 if getattr(solution._record, "is_interrupted", False) else 0
