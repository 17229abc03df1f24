"""The options that the solving commands share: those that change the problem, and those that direct the output."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._model.errors import InvalidProblem, shown, suggestion

if TYPE_CHECKING:
    from .._model.problem import Problem
    from .._model.solution import Solution


def problem_command(commands: Any, name: str, about: str) -> argparse.ArgumentParser:
    """A command that takes a problem file."""
    parser: argparse.ArgumentParser = commands.add_parser(name, help=about, description=f"Find {about}.")
    parser.add_argument("file", metavar="FILE", help="the problem, in TOML or JSON")
    parser.add_argument("--horizon", metavar="T", help="the duration, or T0,TF, in place of the file's")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="change a parameter; may be repeated"
    )
    return parser


def solving_command(commands: Any, name: str, about: str, digits: bool = False) -> argparse.ArgumentParser:
    """A command that takes a problem file and gives a solution."""
    parser = problem_command(commands, name, about)
    parser.add_argument("--bound", metavar="A", help="the limit on each input, in place of the file's")
    parser.add_argument("--rtol", type=float, default=1e-10, help="the enclosure's relative width (default 1e-10)")
    if digits:
        parser.add_argument("--digits", type=int, metavar="N", help="give N digits, up to 1000, with a proof")
    parser.add_argument("--json", action="store_true", help="print the solution as JSON, not the report")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="write a figure: .png, .svg or .pdf")
    return parser


def read_problem(options: argparse.Namespace) -> Problem:
    from .._files.problems import load

    problem = load(options.file)
    changes: dict[str, Any] = {}
    for setting in options.set:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InvalidProblem(f"--set {shown(setting)} has no value; write --set NAME=VALUE")
        if name not in problem.parameters:
            remedy = suggestion(name, problem.parameters)
            raise InvalidProblem(f"--set: the problem has no parameter {shown(name)}; {remedy}")
        changes.setdefault("parameters", {})[name] = value
    if options.horizon is not None:
        changes["horizon"] = options.horizon.strip("[]").split(",")
    if getattr(options, "bound", None) is not None:
        changes["bound"] = options.bound
    return problem.replace(**changes) if changes else problem


def check_outputs(options: argparse.Namespace) -> None:
    """Refuses an output that could not be written, before the work and not after it."""
    if options.plot is not None:
        from .._plots.figures import figure_format

        figure_format(options.plot)
        if not options.plot.parent.is_dir():
            raise InvalidProblem(f"--plot: there is no folder {options.plot.parent}; make it, or choose another")


def show(solution: Solution, options: argparse.Namespace) -> None:
    print(json.dumps(solution.to_dict(), indent=1) if options.json else solution)
    if options.plot is not None:
        from matplotlib.figure import Figure

        from .._plots.figures import save
        from .._plots.solution import draw

        save(draw(solution, Figure()), options.plot)
