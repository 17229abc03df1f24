"""`bangbang verify`."""

from __future__ import annotations

import argparse
from typing import Any

from .._numerics.errors import InvalidProblem


def register(commands: Any) -> None:
    description = (
        "Work out again, from a saved solution alone, the range that its answer lies in,\n"
        "and check every number in it. Exit status 4 means that it does not hold."
    )
    parser = commands.add_parser("verify", help="check a saved solution", description=description)
    parser.add_argument("file", metavar="SOLUTION.json", help="as written by --json")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from .._problem.files.disk import as_path, read_keys
    from .._questions.verify import verify

    keys = read_keys(path := as_path(options.file))  # once, since a pipe is empty the second time
    try:
        low, high = verify(keys)
    except InvalidProblem as error:
        raise InvalidProblem(f"{path}: {error}") from None
    if keys.get("optimality", "global") != "global":
        print("Verified: the simulation and the tests of a local optimum were repeated. A better control may exist.")
        print(f"The best of all lies between\n  {low} and\n  {high}")
        return
    print(f"Verified: the saved evidence puts the answer between\n  {low} and\n  {high}")
