"""Functions of time, as a Legendre series on each panel."""

from __future__ import annotations

from dataclasses import dataclass

from . import legendre
from .arrays import Array


@dataclass(frozen=True, eq=False)
class Series:
    """Functions of the time in which `edges` are given, as Legendre series of shape (count, panels, TERMS)."""

    edges: Array
    series: Array

    def __call__(self, tau: Array) -> Array:
        return legendre.on_panels(self.edges, self.series, tau)
