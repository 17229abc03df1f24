"""Whatever is done to the evidence, the checker's enclosure may widen, and never misses the planted answer."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import bangbang
import stress
from bangbang._basis.control import FREE, OFF, Arcs, Costate, Forcing, Interior
from bangbang._check.claims import in_doubles
from bangbang._numerics.process.work import working


class Spoiler:
    """Changes each part of a record's evidence, or leaves it, by an amount from a rounding to its whole size."""

    def __init__(self, rng, is_cost):
        self.rng, self.is_cost = rng, is_cost

    def noise(self, *shape):
        size = 10 ** self.rng.uniform(-15, 0) * (self.rng.random() < 0.6)
        return size * self.rng.standard_normal(shape)

    def costate(self, costate):
        ends = np.array(costate, float)
        ends = ends * (1 + self.noise(*ends.shape)) * (1 + 10 * self.noise())
        return Costate(*(tuple(map(repr, end)) for end in ends.tolist())) if self.rng.random() < 0.7 else costate

    def arcs(self, arcs):
        times, levels = np.sort((arcs.fractions + self.noise(len(arcs.coarse))).clip(0, 1)), arcs.levels.copy()
        held = np.isfinite(levels)
        levels[held] = (levels[held] + self.noise(held.sum()) * (self.rng.random() < 0.3)).clip(-1, 1)
        if self.rng.random() < 0.2:  # another arc, at an end where it may hardly show
            times = np.append(min(abs(self.noise()), times.min(initial=1)), times)
            levels = np.append(self.rng.choice([-1, 1, OFF, FREE] if self.is_cost else [-1, 1]), levels)
        return Arcs(times, 0 * times, levels, arcs.share)

    def control(self, control):
        return tuple(self.arcs(arcs) if self.rng.random() < 0.6 else arcs for arcs in control)

    def record(self, record):
        changes = {"costate": self.costate(record.costate), "control": self.control(record.control)}
        if interior := record.interior or (self.rng.random() < 0.3 and Interior(record.bound.values, record.control)):
            changes["interior"] = Interior(
                float(interior.bound * np.exp(self.noise())),
                self.control(interior.control),
                min(interior.share * float(np.exp(self.noise())), 1.0),
                interior.costate and self.costate(interior.costate),
            )
        if self.is_cost and (record.forcing or self.rng.random() < 0.3):  # a tie may be claimed where there is none
            pinning, followed, switches = record.forcing or Forcing(record.costate, record.costate)
            own = {i: list(map(Fraction, arcs.fractions)) for i, arcs in enumerate(changes["control"])}
            switches = [switches, None, own][self.rng.choice(3, p=[0.4, 0.5, 0.1])]
            changes["forcing"] = Forcing(self.costate(pinning), self.costate(followed), switches)
        if arrival := record.arrival:
            duration = arrival.duration * Fraction(float(np.exp(-abs(self.noise()))))
            pinned = arrival.pinned if self.rng.random() < 0.7 else dict.fromkeys(range(len(record.control)), ())
            changes["arrival"] = arrival._replace(
                duration=duration, control=self.control(arrival.control), pinned=pinned
            )
            changes["exclusions"] = tuple(map(self.witness, record.exclusions))
        return replace(record, **changes)

    def witness(self, witness):
        factors = [Fraction(x) for x in 1 + self.noise(len(witness.multipliers))]
        return witness._replace(multipliers=witness.multipliers * factors, reach=2 * witness.reach)


def spoiled_enclosures(question, seed, count):
    """The planted answer, and the checker's bounds for each spoiled copy of its solution."""
    case = stress.cases(seed, question=question)[0][0]
    options = {} if case.bound is None else {"bound": case.bound}
    record = getattr(bangbang, case.call)(bangbang.Problem(**case.keys), **options)._record
    spoiler = Spoiler(np.random.default_rng(seed), case.call in ("min_energy", "min_fuel"))
    with working():
        return case.truth, [in_doubles(spoiler.record(record))[0] for _ in range(count)]


@pytest.mark.parametrize(("question", "seeds"), [("critical", 12), ("energy", 16), ("fuel", 16), ("time", 6)])
def test_the_enclosure_holds_the_planted_answer(question, seeds):
    widths = []
    for seed in range(seeds):
        truth, enclosures = spoiled_enclosures(question, seed, 5)
        for low, high in enclosures:
            assert Decimal(low) <= truth <= Decimal(high), seed
            widths.append((high - low) / float(truth))
    assert sum(width > 1e-8 for width in widths) > len(widths) / 5  # the evidence really was spoiled
    assert sum(width < 1 for width in widths) > len(widths) / 10  # and the bounds still say something
