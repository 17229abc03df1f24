"""The name of each question, which the library, the commands and `--call` share."""

from __future__ import annotations

from .._numerics.errors import InvalidProblem, shown, suggestion

QUESTIONS = ("critical", "solve", "best_approximation", "min_energy", "min_fuel", "min_time", "minimize", "closest")
ALIASES = {"gap": "best_approximation", "energy": "min_energy", "fuel": "min_fuel", "fastest": "min_time"}


def name_of(call: object, key: str = "'call'") -> str:
    """`call` is one of the package's solvers, or its name or alias, with hyphens or underscores."""
    ours = str(getattr(call, "__module__", "")).startswith(f"{__package__}.")
    given = getattr(call, "__name__", call) if ours else call
    name = ALIASES.get(given, given.replace("-", "_")) if isinstance(given, str) else ""
    if name not in QUESTIONS:
        raise InvalidProblem(f"{key} is {shown(given)}; {suggestion(given, QUESTIONS)}")
    return name
