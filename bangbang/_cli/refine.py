"""`bangbang refine`."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._numerics.errors import InvalidProblem, counted, shown
from .options import check_outputs, read_problem, refuse_overwriting, show, solving_command
from .streams import warnings_about

if TYPE_CHECKING:
    from .._problem.problem import Problem


def register(commands: Any) -> None:
    parser = solving_command(commands, "refine", "the exact control from a rough one")
    parser.description = (
        "Find the smallest bound and its exact control from a rough one, and report what changed.\n"
        "With --bound, refine the answer of best_approximation at that bound."
    )
    guess = parser.add_argument_group("the guess").add_mutually_exclusive_group(required=True)
    about = "a time column, then one column for each input; or a saved solution"
    guess.add_argument("--guess", type=Path, metavar="TABLE", help=about)
    about = "the switching times; repeat it for each input"
    guess.add_argument("--switches", action="append", metavar="T1,T2,...", help=about)
    about = "with --switches, the first sign: + or -; found if left out; may be repeated for each input"
    parser.add_argument("--start", action="append", metavar="SIGN", help=about)
    about = "for a nonlinear problem, another question to answer from the guess, such as min_time"
    parser.add_argument("--call", metavar="QUESTION", help=about)
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from .._questions.refining.guesses.files import load_guess
    from .._questions.refining.refine import refine

    check_outputs(options)
    problem = read_problem(options)
    if options.guess is None:
        guess = _switches(problem, options.switches)
    else:
        refuse_overwriting(options, [options.guess])
        with warnings_about(options.guess):
            guess = load_guess(options.guess, problem)
    start = options.start and [sign for signs in options.start for sign in signs.split(",")]
    show(refine(problem, guess, options.bound, start=start, rtol=options.rtol, call=options.call), options)


def _switches(problem: Problem, lists: list[str]) -> list[Any]:
    from .._problem.entries.matlab import matrix

    if len(lists) != len(problem.inputs):
        fault = f"is given {counted(len(lists), 'time')}, for {counted(len(problem.inputs), 'input')}"
        raise InvalidProblem(f"--switches {fault}; give it once for each, with '' for one that does not switch")
    for text in lists:
        if re.search(r"\d,\d" if ";" in text else r"\d,0\d", text):
            raise InvalidProblem(f"--switches {shown(text)} may have decimal commas; write it like 0.02,0.04")
    entries = [[entry for row in matrix("--switches", text) for entry in row] for text in lists]
    return [problem._reader.table("--switches", times).values for times in entries]
