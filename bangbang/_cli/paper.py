"""`bangbang symbolic` and `bangbang reproduce`: the commands that check the paper."""

from __future__ import annotations

import argparse
import json
from itertools import groupby
from pathlib import Path
from typing import Any

from .._numerics.errors import InvalidProblem, NotCertified, counted

_ENDS = {"s0": "initial position", "v0": "initial speed", "sf": "final position", "vf": "final speed"}
_CASES, _MOST_CASES = 200, 1_000_000
_SYMBOLIC = """\
The double integrator in closed form, derived by SymPy.

Without --bound: the critically feasible solution (the paper's Theorem 5, the third of its own).
With --bound: the gap and the best approximation (its Theorem 3).

A value is a number or a formula, and may hold symbols. An end that is left out is a symbol.

  bangbang symbolic --s0 0 --v0 1 --sf 0 --vf 0
  bangbang symbolic --s0 0 --v0 1 --sf 0 --vf 0 --bound a
  bangbang symbolic --check"""


def register(commands: Any) -> None:
    parser = commands.add_parser("symbolic", help="the double integrator in closed form", description=_SYMBOLIC)
    for key, meaning in _ENDS.items():
        parser.add_argument(f"--{key}", metavar="X", help=f"the {meaning}")
    parser.add_argument("--horizon", metavar="T", help="the duration (default 1)")
    parser.add_argument("--bound", metavar="A", help="the limit on the force")
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--latex", action="store_true", help="print the formulas as LaTeX")
    output.add_argument("--json", action="store_true", help="print JSON")
    about = "check both theorems against the paper and the numerical solver; exit status 4 if one fails"
    parser.add_argument("--check", action="store_true", help=about)
    parser.add_argument("--cases", type=int, metavar="N", help=f"seeded moves for --check (default {_CASES})")
    parser.set_defaults(run=_symbolic)

    about = "redraw the paper's figures, and set its numbers beside ours"
    parser = commands.add_parser("reproduce", help=about, description=f"R{about[1:]}.")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write; made if need be")
    parser.add_argument("--format", choices=("png", "svg", "pdf"), default="png", help="of the figures (default png)")
    parser.set_defaults(run=_reproduce)


def _symbolic(options: argparse.Namespace) -> None:
    given = {key: value for key in (*_ENDS, "horizon", "bound") if (value := getattr(options, key)) is not None}
    if options.check:
        for key in [*given, *["latex"] * options.latex]:
            raise InvalidProblem(f"--check covers every case and takes no --{key}; leave one of the two out")
        _check(_CASES if options.cases is None else options.cases, options.json)
        return
    if options.cases is not None:
        raise InvalidProblem("--cases belongs to --check; add --check, or leave it out")
    from .. import symbolic

    form = symbolic.double_integrator_gap(**given) if "bound" in given else symbolic.double_integrator(**given)
    print(json.dumps(form.to_dict(), indent=1) if options.json else form.latex() if options.latex else form)


def _check(cases: int, as_json: bool) -> None:
    if not 1 <= cases <= _MOST_CASES:
        raise InvalidProblem(f"--cases is {cases}; give a whole number from 1 to {_MOST_CASES:,}")
    from .. import symbolic
    from .._paper import agreement
    from .._results.text import table

    verdicts = [*symbolic.check(), *agreement.in_doubles(cases), *agreement.in_digits()]
    failed = [verdict for verdict in verdicts if verdict.failed]
    if as_json:
        print(json.dumps({"format": 1, "passed": not failed, "checks": [v._asdict() for v in verdicts]}, indent=1))
    else:
        for theorem, group in groupby(verdicts, lambda verdict: verdict.theorem):
            print(f"{theorem}\n{table([verdict[1:] for verdict in group], most=len(verdicts))}\n")
        slips = sum(verdict.outcome == "corrected" for verdict in verdicts)
        passed = f"{len(verdicts) - len(failed)} of {len(verdicts)} checks pass"
        print(f"{passed}, {slips} of them with a correction to the paper.")
    if failed:
        raise NotCertified(f"{counted(len(failed), 'check')} failed, first '{failed[0].claim}': {failed[0].remark}")


def _reproduce(options: argparse.Namespace) -> None:
    from .._paper.printed import HEADER
    from .._paper.reproduce import reproduce
    from .._results.text import printable, table

    rows, written = reproduce(options.out, options.format)
    print(table([HEADER, *rows], most=len(rows)), "", "Wrote:", *(f"  {printable(str(p))}" for p in written), sep="\n")
