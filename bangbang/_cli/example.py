"""`bangbang example`."""

from __future__ import annotations

import argparse
from typing import Any


def register(commands: Any) -> None:
    about = "print a commented starter file"
    parser = commands.add_parser("example", help=about, description=f"{about.capitalize()}.")
    parser.add_argument("name", nargs="?", metavar="NAME", help="leave it out to list the examples")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from .._problem.files import examples

    if options.name is not None:
        print(examples.text(options.name), end="")
        return
    for name in examples.names():
        print(f"{name:20}", examples.text(name).partition("\n")[0].lstrip("# "))
