"""The `bangbang` command. Each command's module imports the numerics only when it runs."""

from __future__ import annotations

import argparse
import gc
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from .._numerics.errors import BangBangError, Infeasible, InvalidProblem
from . import controllability, example, paper, refine, solving, studies, verify

_COMMANDS = (solving, refine, studies, verify, controllability, paper, example)
_EPILOG = """\
to start:
  bangbang example machine-tool > tool.toml
  bangbang critical tool.toml

exit status: 0 answered, 2 bad input, 3 shown to be infeasible, 4 not certified"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter)
        self._negative_number_matcher = re.compile(r"-[\d.(]")  # so that -1e3 and -1/2 are values, not flags

    def error(self, message: str) -> NoReturn:
        raise InvalidProblem(f"{message}; see '{self.prog} --help'")


def _parser() -> _Parser:
    parser = _Parser(
        prog="bangbang",
        description="Sizes the actuator for a move of a linear plant, with exact switching times.",
        epilog=_EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"bangbang {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in _COMMANDS:
        module.register(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        parser = _parser()
        options = parser.parse_args(arguments)
        if "run" not in options:
            parser.print_help()
            return 0
        status = options.run(options) or 0
        sys.stdout.flush()
    except BangBangError as error:
        print("bangbang:", "".join(c if c.isprintable() else " " for c in str(error)), file=sys.stderr)
        return 2 if isinstance(error, InvalidProblem) else 3 if isinstance(error, Infeasible) else 4
    except KeyboardInterrupt:
        print("bangbang: interrupted", file=sys.stderr)
        return 130
    except OSError as error:  # standard output is closed or full; Python would try it again on the way out
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 141
        print(f"bangbang: cannot write the output: {error.strerror}", file=sys.stderr)
        return 2
    return status


def program() -> int:
    """`main` as a whole process. Collecting garbage while SciPy loads, and on the way out, would find none."""
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    return status
