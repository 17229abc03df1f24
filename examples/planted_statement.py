"""States a planted run as a user would: in mixed coordinates and random units, by exact changes only."""

import math
import re
from decimal import Decimal
from fractions import Fraction

import numpy as np
import sympy

from planted import Planted
from planted_general import Profile
from planted_parts import ball, fractions


def stated(style, part, call, answer, margin=None, Q=None, R=None):
    """`answer` is the cost, or the duration, in the hidden time and at the bound 1."""
    rng, n = style.rng, len(part.A)
    spread = int(rng.choice([0, 0, 3, 9]))
    *units, second, newton = (Fraction(10) ** int(power) for power in rng.integers(-spread, spread + 1, n + 2))
    second, units = second * style.duration, np.array(units)
    outputs = style.target == "output" or any(np.count_nonzero(row) != 1 for row in part.rows)
    loose = np.zeros(n, bool) if outputs else ~part.rows.astype(bool).any(0)
    mixed = n > 1 and rng.random() < (0.5 if part.tags - {"held input", "singular"} else 0)
    T, inverse = shears(rng, n, np.flatnonzero(~(part.free | loose)) if mixed else [])
    mixed = np.count_nonzero(T) > n
    T, inverse = units[:, None] * T, inverse / units
    keys = {"A": T @ part.A @ inverse / second, "B": T @ part.B / second / newton}
    keys["x0"] = np.where(part.free, None, T @ part.x0)
    if outputs:
        rows = shears(rng, len(part.rows), range(len(part.rows)) if mixed else [])[0] @ part.rows
        keys |= {"C": rows @ inverse, "yf": rows @ part.xf}
    else:
        keys["xf"] = np.where(loose, None, T @ part.xf)
    if part.drift.any():
        keys["drift"] = T @ part.drift / second
    if Q is not None:
        keys["Q"] = inverse.T @ Q @ inverse * newton**2
    if R is not None and (np.eye(len(R)) != R).any():
        keys["R"] = R
    keys = {key: np.vectorize(written, [object])(value).tolist() for key, value in keys.items()}
    # The horizon of a least time must not give the answer away.
    keys["horizon"] = written(second / style.duration * 5 if call == "min_time" else second)
    clock = f"min(t/({second}), 1.25)" if call == "min_time" else f"(t/({second}))"
    lower, upper = ([_limit(one, clock, second) for one in side] for side in (part.lower, part.upper))
    if set(lower) != {-1} or set(upper) != {1}:
        keys |= {"lower": lower, "upper": upper}
    scale = second * newton ** {"min_time": 0, "min_fuel": 1, "min_energy": 2}[call]
    truth = Decimal((answer * ball(scale)).mid().str(45, radius=False))
    target = "output" if outputs else "partial" if loose.any() else "full"
    tags = [f"{n} states", f"{len(lower)} inputs", f"{style.box} box", f"{target} target", *sorted(part.tags)]
    maybe = {
        "whole numbers": style.whole_numbers,
        "varying limits": any(isinstance(one, str) for one in lower + upper),
        "drift": part.drift.any(),
        "free start": part.free.any(),
        "mixed coordinates": mixed,
        "changed units": spread,
    }
    tags += [tag for tag, holds in maybe.items() if holds] + ([] if margin is None else [_band(margin)])
    return Planted(keys, call, written(newton), truth, ", ".join(tags), margin)


def _band(margin):
    if margin == 0 or margin > 1e-2:
        return "margin comfortable" if margin else "margin 0"
    power = 2 + 3 * int((-math.log10(margin) - 2) // 3)
    return f"margin 1e-{power:02} to 1e-{power + 3:02}"


def shears(rng, n, sources):
    """A whole-number matrix and its inverse. Only the `sources` are added to other entries, so a free one stays so."""
    T, inverse = fractions(np.eye(n)), fractions(np.eye(n))
    for j in rng.permutation(sources).tolist() if n > 1 else []:
        i, sign = (j + int(rng.integers(1, n))) % n, int(rng.choice([-1, 1]))
        T[i] += sign * T[j]
        inverse[:, j] -= sign * inverse[:, i]
    return T, inverse


def written(x):
    """A decimal where that is exact, and otherwise a fraction or a formula."""
    if x is None:
        return None
    if isinstance(x, sympy.Expr) and not x.is_Rational:
        return re.sub(r"\bE\b", "exp(1)", str(x))
    x = Fraction(int(x.numerator), int(x.denominator))
    decimal = Decimal(x.numerator) / x.denominator
    return decimal if decimal == x else x


def _limit(limit, clock, second):
    if not isinstance(limit, Profile):
        return limit.formula(f"t/({second})")
    lines = [line for line in limit[:2] if line]
    if not any(c for line in lines for c in line[1:]) and len({line[0] for line in lines}) == 1:
        return limit.before[0] + 0.0
    formulas = [" + ".join(f"{c}{f'*{clock}' * power}" for power, c in enumerate(line) if c) or "0" for line in lines]
    return f" if {clock} < {limit.knot} else ".join(formulas)
