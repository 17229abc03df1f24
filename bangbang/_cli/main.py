"""The `bangbang` command. Each command's module imports the numerics only when it runs."""

from __future__ import annotations

import argparse
import gc
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from .._numerics.errors import BangBangError, Infeasible, InvalidProblem
from .._questions.names import QUESTIONS
from . import controllability, example, paper, refine, solving, studies, verify
from .streams import keep_every_character, plain_warnings, say

_COMMANDS = (solving, refine, studies, verify, controllability, paper, example)
_EPILOG = """\
to start:
  bangbang example machine-tool > tool.toml
  bangbang critical tool.toml

The bound is the limit on every input, which then lies from -bound to +bound.
If the file has 'lower' or 'upper', the bound is a factor on those limits.
In a command's name, a hyphen may stand for an underscore.

exit status: 0 answered, 2 bad input, 3 the move is shown to be impossible,
4 no answer could be guaranteed"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter)
        self._negative_number_matcher = re.compile(r"-[\d.(]")  # so that -1e3 and -1/2 are values, not flags

    def error(self, message: str) -> NoReturn:
        raise InvalidProblem(f"{message}; see '{self.prog} --help'")


def _parser() -> _Parser:
    parser = _Parser(
        prog="bangbang",
        description="Sizes the actuator for a move, with exact switching times.",
        epilog=_EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"bangbang {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in _COMMANDS:
        module.register(commands)
    solving.register_aliases(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    keep_every_character()
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words and words[0].replace("-", "_") in QUESTIONS:
        words[0] = words[0].replace("-", "_")
    try:
        parser = _parser()
        options = parser.parse_args(words)
        if "run" not in options:
            parser.print_help()
            return 0
        with plain_warnings():
            status = options.run(options) or 0
        sys.stdout.flush()
    except BangBangError as error:
        say(error)
        return 2 if isinstance(error, InvalidProblem) else 3 if isinstance(error, Infeasible) else 4
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    except OSError as error:  # standard output is closed or full; Python would try it again on the way out
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 141
        say(f"cannot write the output: {error.strerror}")
        return 2
    return status


def program() -> int:
    """`main` as a whole process. Collecting garbage while SciPy loads, and on the way out, would find none."""
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    return status
