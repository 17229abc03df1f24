"""`bangbang controllability`."""

from __future__ import annotations

import argparse
import json
from typing import Any

from .options import problem_command, read_problem


def register(commands: Any) -> None:
    parser = problem_command(commands, "controllability", "what the inputs can steer, and which must be bang-bang")
    parser.add_argument("--json", action="store_true", help="print the ranks as JSON, not the report")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from .._questions.controllability import controllability

    found = controllability(read_problem(options))
    print(json.dumps(found.to_dict(), indent=1) if options.json else found)
