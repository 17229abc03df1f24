"""The benchmark's part on hard least times, large problems, and Ruckig: `python examples/benchmark.py --hard`."""

from functools import partial
from importlib.resources import files

import numpy as np

import against_ruckig
import bangbang
from bangbang import BangBangError, critical, min_time
from benchmark_goals import absorber, duration, rod, solved, table
from measuring import peak_memory, timed

SPRING = {"A": [[0, 1], [-1, 0]], "B": [0, 1], "x0": [1, None], "xf": 0}
SHAKEN = {"states": ["x"], "dynamics": ["u + 5*cos(10*t)"], "x0": 0, "xf": 10}
STARTERS = ("elliptic-rendezvous", "hoisting-crane", "lander")


def outcome(call, keys):
    try:
        return f"{solved(call, keys).value:.6g}"
    except BangBangError as error:
        return f"`{type(error).__name__}`"


def within(name, call, keys, seconds=1):
    [(took, answer)] = timed(partial(outcome, call, keys), turns=3)
    return name, answer, duration(took), [(f"{name}: seconds", took, seconds)] if seconds else []


def hard_moves():
    for bound in (1, 0.5):
        yield f"`x' = u + 5*cos(10*t)` from 0 to 10, bound {bound}", min_time, SHAKEN | {"bound": bound}
    for bound in (1, 0.1):
        yield f"A unit oscillator from 1, with a free speed, bound {bound}", min_time, SPRING | {"bound": bound}
    for name in STARTERS:
        problem = bangbang.load(files("bangbang") / "_examples" / f"{name}.toml")
        yield (
            f"`{name}`, at 1.2 times its bound",
            min_time,
            problem.to_dict() | {"bound": 1.2 * critical(problem).value},
        )
    heated = {key: value for key, value in rod().items() if key not in "QR"}
    yield "A rod of 11 nodes with a one-way heater", min_time, heated | {"xf": 0, "upper": 1}
    rng, ends = np.random.default_rng(0), {"xf": 0, "horizon": 2, "x0": 1}
    dense = {"A": rng.normal(size=(500, 500)) / 500**0.5 - np.eye(500), "B": rng.normal(size=(500, 100))}
    axes = {"A": np.kron(np.eye(100), np.eye(5, k=1)), "B": np.eye(500)[:, 4::5]}
    yield "`critical` with 500 states and 100 inputs, dense", critical, dense | ends, 5
    yield "The same as 100 separate axes", critical, axes | ends, None


def growth(name, count, keys_of, most):
    """`most` is the growth that the job itself needs."""
    works = [partial(solved, critical, keys_of(size)) for size in (count, 10 * count)]
    times, sizes = [took for took, _ in timed(*works, turns=3)], [peak_memory(work) / 2**20 for work in works]
    cells = [f"{1e3 * took:,.0f} ms, {size:.1f} MiB" for took, size in zip(times, sizes, strict=True)]
    ratios = {"time": times[1] / times[0], "memory": sizes[1] / sizes[0]}
    judged = [(f"{name}: growth in {what}", ratio, most) for what, ratio in ratios.items()]
    return f"{name}, from {count:,}", *cells, ", ".join(f"{ratio:.1f}" for ratio in ratios.values()), judged


def with_states(count):
    """Both ends of an absorber are brought to their steady state."""
    keys = {key: value for key, value in absorber(count).items() if key in ("A", "B", "x0", "horizon")}
    return keys | {"C": np.eye(count)[[0, -1]], "yf": [0, 0]}


def with_switches(count):
    return {"A": [[0, 1], [-(round(np.pi * count) ** 2), -0.5]], "B": [0, 1], "x0": [0, 1], "xf": 0, "horizon": 1}


def with_constraints(count):
    """A mass in the plane, whose velocity stays in a polygon."""
    turns = 2 * np.pi * (np.arange(count) + 0.1) / count
    sides = [f"{np.cos(turn):.6f}*x3 + {np.sin(turn):.6f}*x4 <= 1.4" for turn in turns]
    return {
        "A": np.eye(4, k=2),
        "B": np.eye(4)[:, 2:],
        "x0": 0,
        "xf": [1, 0.5, 0, 0],
        "horizon": 1,
        "constraints": sides,
    }


def beside_ruckig(name, move):
    """Both are timed from plain numbers, through Python."""
    keys, bound = against_ruckig.stated(move)
    works = partial(solved, min_time, keys | {"bound": bound}), partial(against_ruckig.by_ruckig, move)
    (ours, solution), (theirs, value) = timed(*works)
    cells = f"{1e3 * ours:.3g} ms", f"{1e6 * theirs:.2g} µs", f"{ours / theirs:,.0f}"
    return name, *cells, f"{abs(value / solution.value - 1):.0e}", []


def run():
    table(["Hard move", "Answer", "Time"], (within(*row) for row in hard_moves()))
    kinds = [
        ("States", 27, with_states, 1000),
        ("Switches", 100, with_switches, 12),
        ("Switches", 1000, with_switches, 12),
    ]
    kinds += [("Constraints", count, with_constraints, 12) for count in (4, 8)]
    table(["Time, allocated", "At first", "Ten times as many", "Ratios"], (growth(*row) for row in kinds))
    free = against_ruckig.Move([0, 0, 0], [10, 0, 0], 2)
    moves = {"Limited jerk": free, "And speed and acceleration": free._replace(speeds=(-2, 2), accelerations=(-1, 1))}
    header = ["`min_time`, from rest to rest", "`bangbang`", "Ruckig", "Ours over Ruckig's", "Difference"]
    table(header, (beside_ruckig(*row) for row in moves.items()))
