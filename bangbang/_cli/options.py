"""The options that the solving commands share: those that change the problem, and those that direct the output."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._numerics.errors import InvalidProblem, shown, suggestion
from .streams import warnings_about

if TYPE_CHECKING:
    from .._problem.problem import Problem
    from .._results.solution.solution import Solution

BOUND_HELP = (
    "keep each input from -A to +A, whatever the file's bound; "
    "if the file has 'lower' or 'upper', A is a factor on those limits, and 1 leaves them as written"
)
RTOL_HELP = "the relative error that the answer must be within (without it: 1e-10, or up to 1e-6 with a note)"


def problem_command(
    commands: Any, name: str, about: str, many: bool = False, help: str | None = None
) -> argparse.ArgumentParser:
    """A command that takes a problem file, or `many`. `help` stands for `about` in the list of commands."""
    parser: argparse.ArgumentParser = commands.add_parser(name, help=help or about, description=f"Find {about}.")
    parser.add_argument("file", nargs="+" if many else None, metavar="FILE", help="the problem, in TOML or JSON")
    parser.add_argument("--horizon", metavar="T", help="the duration, or T0,TF, in place of the file's")
    parser.add_argument("--period", metavar="DT", help="hold the control for this long at a time, as a controller does")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="change a parameter; may be repeated"
    )
    return parser


def solving_command(
    commands: Any, name: str, about: str, digits: bool = False, help: str | None = None
) -> argparse.ArgumentParser:
    """A command that takes a problem file and gives a solution."""
    parser = problem_command(commands, name, about, help=help)
    parser.add_argument("--bound", metavar="A", help=BOUND_HELP)
    parser.add_argument("--rtol", type=float, help=RTOL_HELP)
    if digits:
        parser.add_argument("--digits", type=int, metavar="N", help="give N digits, up to 1000, with a proof")
    parser.add_argument("--json", action="store_true", help="print the solution as JSON, not the report")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the control and the motion as a table of text")
    about = "with --csv: the control's mean over each sample period, which misses a little; see --period"
    parser.add_argument("--dt", metavar="PERIOD", help=about)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="write a figure: .png, .svg or .pdf")
    return parser


def add_relax(parser: argparse.ArgumentParser) -> None:
    about = (
        "for closest, the end values that may be missed (default all), as x,v or with weights x=2,v=1; may be repeated"
    )
    parser.add_argument("--relax", action="append", metavar="NAME[=WEIGHT]", help=about)


def add_search(parser: argparse.ArgumentParser, jobs: str) -> None:
    about = "for a nonlinear problem, a factor on the number of starts (default 1)"
    parser.add_argument("--effort", type=float, default=1, metavar="X", help=about)
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help=f"{jobs}; at most 61 on Windows")


def read_relax(options: argparse.Namespace) -> dict[str, float] | None:
    weights: dict[str, float] = {}
    for entry in (entry for text in options.relax or () for entry in text.split(",")):
        name, equals, weight = (part.strip() for part in entry.partition("="))
        if name in weights:
            raise InvalidProblem(f"--relax names {shown(name)} twice; give each end value once")
        try:
            weights[name] = float(weight) if equals else 1.0
        except ValueError:
            raise InvalidProblem(f"--relax {shown(entry)} has no number as its weight; write it like x=2") from None
    return weights or None


def read_problem(options: argparse.Namespace) -> Problem:
    from .._problem.files.problems import load_with_sources

    with warnings_about(Path(options.file)):
        problem, sources = load_with_sources(options.file)
    refuse_overwriting(options, sources)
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
    changes |= {key: value for key in ("bound", "period") if (value := getattr(options, key, None)) is not None}
    return problem.replace(**changes) if changes else problem


def _outputs(options: argparse.Namespace) -> dict[str, Path]:
    return {f"--{name}": path for name in ("csv", "plot") if (path := getattr(options, name, None)) is not None}


def refuse_overwriting(options: argparse.Namespace, inputs: Iterable[Path]) -> None:
    for source, (flag, path) in product(inputs, _outputs(options).items()):
        if os.path.isfile(path) and os.path.isfile(source) and path.samefile(source):
            raise InvalidProblem(f"{flag} {path} would overwrite an input of this run; choose another name")


def check_outputs(options: argparse.Namespace) -> None:
    """Refuses an output that could not be written, before the work and not after it."""
    outputs = _outputs(options)
    if "--plot" in outputs:
        from .._results.figures import figure_format

        figure_format(options.plot)
    for flag, path in outputs.items():
        if not os.path.isdir(path.parent):
            raise InvalidProblem(f"{flag}: there is no folder {path.parent}; make it, or choose another")
        if os.path.isdir(path):
            raise InvalidProblem(f"{flag}: {path} is a folder; give a file name")
    if "--csv" in outputs:
        from .._results.saving import check_table_path

        check_table_path(options.csv)
    if len({os.path.realpath(path) for path in outputs.values()}) < len(outputs):
        raise InvalidProblem("--csv and --plot name the same file; give each its own")
    if getattr(options, "dt", None) is not None and "--csv" not in outputs:
        raise InvalidProblem("--dt is the period of the table that --csv writes; add --csv FILE")


def show(solution: Solution, options: argparse.Namespace) -> None:
    from .._results.solution import exports

    held = None if options.dt is None else solution.sampled(options.dt)
    if options.csv is not None:
        exports.write_csv(solution, options.csv, held)
    if options.plot is not None:  # before the report, whose reader may close the pipe
        solution.save(options.plot)
    if options.json:
        print(exports.json_text(solution, held))
    else:
        print(solution if held is None else f"{solution}\n\n{exports.sampling_report(solution, held)}")
