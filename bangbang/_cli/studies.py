"""`bangbang sweep` and `bangbang batch`."""

from __future__ import annotations

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._questions.names import QUESTIONS, name_of
from .options import (
    BOUND_HELP,
    RTOL_HELP,
    add_relax,
    add_search,
    check_outputs,
    problem_command,
    read_problem,
    read_relax,
)
from .streams import say
from .workers import workers

if TYPE_CHECKING:
    from .._results.study.study import Study


def register(commands: Any) -> None:
    sweep = problem_command(commands, "sweep", "how the answer changes with the horizon, bound, period or a parameter")
    sweep.add_argument("--over", required=True, metavar="NAME", help="horizon, bound, period, or a parameter's name")
    about = "a list like 1,2,5, or a range FIRST:LAST:COUNT, in which 2:10:5 is 2,4,6,8,10 (not MATLAB's order)"
    sweep.add_argument("--values", required=True, metavar="LIST", help=about)
    sweep.add_argument("--log", action="store_true", help="space FIRST:LAST:COUNT by equal ratios")
    sweep.set_defaults(run=_sweep)
    batch = problem_command(commands, "batch", "the answers to many problem files", many=True)
    batch.set_defaults(run=_batch)
    for parser, default in ((sweep, "critical, or over the bound best_approximation"), (batch, "critical")):
        parser.add_argument("--call", metavar="QUESTION", help=f"one of {', '.join(QUESTIONS)} (default {default})")
        parser.add_argument("--bound", metavar="A", help=BOUND_HELP)
        add_relax(parser)
        parser.add_argument("--rtol", type=float, help=RTOL_HELP)
        add_search(parser, "how many processes to use")
        parser.add_argument("--json", action="store_true", help="print the table as JSON")
        parser.add_argument("--csv", type=Path, metavar="FILE", help="write the table as CSV")
        parser.add_argument("--plot", type=Path, metavar="FILE", help="write a figure: .png, .svg or .pdf")


def _call(options: argparse.Namespace) -> str | None:
    return None if options.call is None else name_of(options.call, "--call")


def _sweep(options: argparse.Namespace) -> int:
    from .._questions.studies import sweep
    from .values import read_values

    check_outputs(options)
    call, problem = _call(options), read_problem(options)
    values = read_values(problem, options.values, options.log)
    with workers(options.jobs) as executor:
        study = sweep(
            problem,
            options.over,
            values,
            call,
            relax=read_relax(options),
            rtol=options.rtol,
            executor=executor,
            effort=options.effort,
        )
    return _show(study, options)


def _batch(options: argparse.Namespace) -> int:
    from .._questions.studies import batch

    check_outputs(options)
    call = _call(options) or "critical"
    problems = [read_problem(argparse.Namespace(**vars(options) | {"file": file})) for file in options.file]
    with workers(options.jobs) as executor:
        study = batch(
            problems, call, relax=read_relax(options), rtol=options.rtol, executor=executor, effort=options.effort
        )
    return _show(replace(study, rows=tuple(row._replace(at=options.file[row.at]) for row in study)), options)


def _show(study: Study, options: argparse.Namespace) -> int:
    from .._results.study.tables import write_csv

    if options.csv is not None:
        write_csv(study, options.csv)
    if options.plot is not None:
        study.save(options.plot)
    print(json.dumps(study.to_dict(), indent=1) if options.json else study)
    if study.interrupted:
        say(f"interrupted; the {len(study):,} finished rows were kept")
    return 130 if study.interrupted else 0
