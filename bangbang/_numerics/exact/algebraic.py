"""Real algebraic numbers, as far as signs need them. Use them inside `with_enough_bits`."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import arb_poly, fmpq

from .balls import Ball, MoreBits


@functools.total_ordering
@dataclass(frozen=True, eq=False)
class Algebraic:
    """A rational polynomial at a `root` whose minimal polynomial has a higher degree, so only 0 gives the value 0."""

    polynomial: Any
    root: Ball

    def __add__(self, other: Algebraic | Fraction) -> Algebraic:
        """`other` must be rational, or of the same root."""
        return Algebraic(self.polynomial + _rational(other), self.root)

    def __mul__(self, other: Fraction) -> Algebraic:
        return Algebraic(self.polynomial * _rational(other), self.root)

    __radd__, __rmul__ = __add__, __mul__

    def __eq__(self, other: Any) -> bool:
        return bool(self.polynomial == _rational(other))

    def __lt__(self, other: Algebraic | Fraction) -> bool:
        if self == other:
            return False
        value = arb_poly((self.polynomial - _rational(other)).coeffs())(self.root)
        if value.contains(0):
            raise MoreBits
        return bool(value < 0)


def _rational(number: Algebraic | Fraction) -> Any:
    return number.polynomial if isinstance(number, Algebraic) else fmpq(number.numerator, number.denominator)
