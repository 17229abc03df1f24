"""The starter files that ship inside the package."""

from __future__ import annotations

from importlib.resources import files

from ..._numerics.errors import InvalidProblem, shown, suggestion

_FOLDER = files("bangbang") / "_examples"


def names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml"))


def text(name: str) -> str:
    if name not in names():
        raise InvalidProblem(f"there is no example {shown(name)}; {suggestion(name, names())}")
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")
