"""States a `Model` as a user would: as matrices and text, in random units."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np

from planted_convex_model import PACE, Model


@dataclass
class Units:
    """Each is the user's number for a hidden 1."""

    states: np.ndarray
    input: float
    time: float
    value: float = 1.0


@dataclass
class Drawn:
    keys: dict  # for bangbang.Problem
    call: str
    options: dict  # for the call
    value: float
    error: float  # of the value, absolute
    kind: str
    model: Model
    units: Units

    @property
    def truth(self):
        return Decimal(self.value)

    @property
    def key_error(self):
        return self.error / abs(self.value)


@np.vectorize(otypes=[object])
def number(x):
    """To 15 digits, which undoes the rounding of a change of units."""
    return float(f"{x:.15g}") + 0.0 if np.isfinite(x) else "free"


def total(*products):
    """The sum of numbers times texts, where an empty text is 1."""
    terms = [f"{x:.15g}*{text}".removeprefix("1*") if text else f"{x:.15g}" for x, text in products if x]
    terms = ["-" + term[3:] if term.startswith("-1*") else term for term in terms]
    return " + ".join(terms).replace("+ -", "- ") or "0"


def formulas(steady, moving, text):
    entry = np.vectorize(lambda a, b: total((a, ""), (b, text)) if b else number(a).item(), [object])
    return entry(steady, moving).tolist()


class Writer:
    def __init__(self, model, units):
        n, m = model.B.shape
        self.names = [f"x{i + 1}" for i in range(n)] + [f"u{j + 1}" for j in range(m)]
        self.scales, self.second = np.append(units.states, [units.input] * m), units.time
        self.sine = f"sin({total((PACE / units.time, 't'))})"

    def function(self, term, unit):
        """f of the term, whose argument is in this unit."""
        when = f"({term.time * self.second:.15g})" if term.time != 1 else ""
        names, ones = [name + when for name in self.names], np.ones(len(term.rows))
        parts = [
            total(*zip(unit * row / self.scales, names, strict=True), (-unit * centre, ""), (-unit * sway, self.sine))
            for row, centre, sway in zip(term.rows, term.centre * ones, term.sway * ones, strict=True)
        ]
        if term.kind == "square":
            return " + ".join(f"({part})^2" if " " in part or "*" in part else f"{part}^2" for part in parts)
        return f"{term.kind}({', '.join(parts)})" if term.kind in ("abs", "norm") else parts[0]

    def unit(self, term):
        return self.scales[np.flatnonzero(term.rows[0])[0]]

    def cost(self, term, scale):
        """A number, and the text that it multiplies."""
        unit = self.unit(term)
        text = self.function(term, unit)
        text = text if term.kind in ("abs", "norm") or (term.kind, len(term.rows)) == ("square", 1) else f"({text})"
        growth = f"({total((1, ''), (term.growth / self.second, 't'))})*" if term.growth else ""
        return scale * term.weight / unit ** (1 + (term.kind == "square")), growth + text

    def condition(self, term):
        unit, (k, middle, half) = self.unit(term), term.flare
        away = total((1 / self.second, "t"), (-middle, ""))
        flare = f"max(0, abs({away}) - {half:.15g})^2" if half else f"({away})^2"
        limit = total((unit * term.limit, ""), (unit * term.slope / self.second, "t"), (unit * k, flare))
        return f"{self.function(term, unit)} {'==' if term.kind == 'equal' else '<='} {limit}"


def stated(rng, model, tags, value, error):
    (n, m), call, spread = model.B.shape, model.call, int(rng.choice([0, 0, 1, 3]))
    *states, newton, second, worth = 10.0 ** rng.integers(-spread, spread + 1, n + 3)
    states, second = np.array(states), second * rng.choice([1, 2, 4, 5])
    relaxed = model.miss.rows.argmax(1) if model.miss else []
    if "weights" not in tags:
        states[relaxed] = worth
    scale = {"critical": newton, "min_time": second, "min_fuel": newton * second, "min_energy": newton**2 * second}
    scale["best_approximation"] = newton * np.sqrt(second)
    units = Units(states, newton, second, scale.get(call, worth))
    write, options = Writer(model, units), {}
    A, B = states[:, None] / states / second, states[:, None] * model.B / newton / second
    keys = {"A": formulas(A * model.A, A * model.swing, write.sine), "B": formulas(B, B * model.fade / second, "t")}
    keys |= {"drift": number(states * model.drift / second).tolist()} if model.drift.any() else {}
    keys |= {"horizon": number(second).item()} if call != "min_time" else {}
    keys |= {"period": Fraction(f"{second:.15g}") / model.periods} if model.periods else {}
    if (model.lower != -1).any() or (model.upper != 1).any():
        keys |= {"lower": number(model.lower).tolist(), "upper": number(model.upper).tolist()}
    if call != "critical" and "no limits" not in tags:
        options["bound"] = number(newton * model.bound).item()
    keys |= ends(write, model, states)
    conditions = [f"{write.function(model.thruster, newton)} <= bound"] if model.thruster else []
    if conditions := conditions + [write.condition(term) for term in model.constraints]:
        keys["constraints"] = conditions
    if "relax" in tags:
        weights = {
            write.names[i]: number(worth * row[i] / states[i]).item()
            for i, row in zip(relaxed, model.miss.rows, strict=True)
        }
        options["relax"] = weights if "weights" in tags else list(weights)
    if call == "min_energy":
        R = model.effort.rows[:, n:].T @ model.effort.rows[:, n:] if model.effort else np.zeros((m, m))
        keys |= {"R": R.tolist()} if (np.eye(m) != R).any() else {}
        for term in model.running:
            keys["Q"] = number((term.rows.T @ term.rows)[:n, :n] * newton**2 / np.outer(states, states)).tolist()
    if call == "minimize":
        keys |= costs(write, model, units)
    tags = tags | {call} | ({"changed units"} if spread else set())
    kind = ", ".join(sorted(tags | {"moving limit" for term in model.constraints if term.slope or term.flare[0]}))
    return Drawn(keys, call, options, float(value * units.value), float(error * units.value), kind, model, units)


def ends(write, model, states):
    n = len(states)
    x0, xf, target = states * model.x0, np.full(n, np.inf), []
    x0[list(model.free)] = np.inf
    for term in model.target:
        if term.kind == "equal" and term.time == 1:
            xf[term.rows.argmax()] = term.centre[0]
        else:
            target.append(write.condition(term))
    if model.miss:
        xf[model.miss.rows.argmax(1)] = model.miss.centre / model.miss.rows.max(1)
    keys = {"x0": number(x0).tolist(), "xf": number(states * xf).tolist()} | ({"target": target} if target else {})
    if model.start is not None:
        keys |= {"E0": [number(model.start / states).tolist()], "e": number([model.start @ model.x0]).tolist()}
    return keys


def costs(write, model, units):
    rate, n = units.value / units.time, len(units.states)
    running = [write.cost(term, rate) for term in [*model.running, model.effort] if term]
    running += [(rate * model.fuel_price / units.input, f"abs({name})") for name in write.names[n:]]
    running += [write.cost(model.thruster, rate * model.thrust_price)] if model.thruster else []
    texts = {"cost": total(*running), "final_cost": total(*(write.cost(term, units.value) for term in model.final))}
    return {key: text for key, text in texts.items() if text != "0"}
