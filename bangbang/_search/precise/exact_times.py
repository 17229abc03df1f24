"""The duration and the switching times at which inputs with no room arrive exactly, by Gauss and Newton."""

from __future__ import annotations

from fractions import Fraction
from itertools import islice, pairwise

from flint import arb, ctx

from ..._basis.control import Control, Switches
from ..._check.exact import Exact
from ..._numerics.exact import balls
from ..._numerics.exact.balls import Matrix, with_enough_bits

_ITERATIONS = 40
_FARTHEST = 1e-2  # no step may change the duration, or a switch, by more than this share


def exact_times(exact: Exact, control: Control, pinned: list[int], is_timed: bool) -> tuple[Fraction, Switches] | None:
    """From a control that is near. The duration changes unless the move `is_timed`.

    None if the miss does not go to zero, as with data that were rounded.
    """
    times = {i: list(map(Fraction, control[i].fractions)) for i in pinned}
    duration = with_enough_bits(exact.bits, exact.duration)

    def unpacked(unknowns: list[Fraction]) -> tuple[Fraction, Switches]:
        rest = iter(unknowns[1:])
        return duration * unknowns[0], {i: tuple(islice(rest, len(switches))) for i, switches in times.items()}

    def solve() -> tuple[Fraction, Switches] | None:
        x, last, worst = [Fraction(1), *(time for switches in times.values() for time in switches)], arb(0), arb(1)
        for iteration in range(_ITERATIONS):
            lasts, switches = unpacked(x)
            if not all(a < b for one in switches.values() for a, b in pairwise([Fraction(0), *one, Fraction(1)])):
                return None
            miss = exact.miss(lasts, switches)
            if (size := balls.largest(miss)) < exact.negligible() / 1024:
                return lasts, switches
            if iteration > 3 and not size < worst * 0.9:
                return None
            h = Fraction(1, 2 ** (ctx.prec // 2))
            columns: list[Matrix] = []
            for j in reversed(range(len(x))):  # the duration comes last, since it takes a new plant
                moved = miss if is_timed and not j else exact.miss(*unpacked([*x[:j], x[j] + h, *x[j + 1 :]]))
                columns.insert(0, (moved - miss).mid() / balls.ball(h))
            step = balls.least_squares(balls.beside(*columns).mid(), -miss.mid())
            if not 0 < (length := balls.largest(step)) < _FARTHEST:
                return None
            # Toward a root of multiplicity m each step is 1 - 1/m of the last, and m steps in one get there.
            multiple = 1 / (1 - float(length / last)) if last > length else 1.0
            multiple = round(multiple) if abs(multiple - round(multiple)) < 0.05 else 1
            x = [balls.to_fraction(balls.ball(a) + multiple * b) for a, b in zip(x, step.entries(), strict=True)]
            last, worst = length if multiple == 1 else arb(0), size
        return None

    return with_enough_bits(exact.bits, solve)
