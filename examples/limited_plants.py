"""Tries each plant of a folder with a constraint that binds, and confirms the answer by a separate simulation.

    python examples/limited_plants.py FOLDER [--jobs 2]

A plant is a JSON file with the matrices A and B, and perhaps C. The move undoes a pulse on the inputs. The limit is on
the state that swings farthest beyond its end values, and takes away a part of that swing. Where none does,
it is on the rate of a state.
"""

import argparse
import json
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np

import bangbang
from simulation import simulate

MOST_STATES = 30
CUTS = (0.25, 0.05)  # of the swing; the second is for where no control can give up the first
TOLERANCE = 1e-7  # of the simulation, relative to the peak of each quantity
VERDICTS = ("exact", "mesh", "refused", "no move", "WRONG")


def moves(A, B, C):
    """Back to zero after a pulse: all the states if that is well posed, and otherwise a few outputs."""
    (n, m), poles = B.shape, np.linalg.eigvals(A)
    rates = np.abs(poles)[np.abs(poles) > 1e-7 * np.abs(poles).max()]
    natural = min(6 / np.quantile(rates, 0.5, method="lower") if len(rates) else 3, 5 / max(poles.real.max(), 1e-9))
    targets = [{"xf": 0}, *({"C": rows.tolist(), "yf": 0} for rows in (C[:3], C[:1], np.eye(1, n)))]
    for target, horizon in product(targets, (natural, 3 * natural)):
        _, x, _ = simulate(A, B, np.zeros(n), np.zeros(n), lambda t: np.ones((m, len(t))), horizon / 10, cells=1)
        yield {"A": A.tolist(), "B": B.tolist(), "x0": x[:, -1].tolist(), "horizon": float(f"{horizon:.2g}")} | target


def motion(solution, keys):
    """The states, their rates and the inputs."""
    A, B, x0 = (np.array(keys[key]) for key in ("A", "B", "x0"))
    _, x, u = simulate(A, B, 0 * x0, x0, solution.u, keys["horizon"])
    return x, A @ x + B @ u, u


def limited_moves(A, B, C):
    """Moves whose free answer is sharp and of the pulse's size, each with a state or rate and a limit on it."""
    for keys in moves(A, B, C):
        with suppress(bangbang.BangBangError):
            free = bangbang.critical(bangbang.Problem(**keys), rtol=1e-10)
            if not 1e-3 < free.value < 100:
                continue
            x, rates, _ = map(np.abs, motion(free, keys))
            peaks, ends = np.append(x.max(1), rates.max(1)), np.append(x[:, [0, -1]].max(1), rates.mean(1))
            swings = (peaks - ends) / np.maximum(peaks, 1e-9 * np.repeat([x.max(), rates.max()], len(x)))
            states, changes = np.argsort(-swings.reshape(2, -1), kind="stable")
            for i, cut in product([*states[:3], len(x) + changes[0]], CUTS):
                if swings[i] > 0.05:
                    yield keys, free.value, i, float(f"{peaks[i] - cut * (peaks[i] - ends[i]):.4g}")


def faults(solution, keys, i, level):
    """How far the simulation passes the limit or the bound, and how far it ends from the target."""
    x, rates, u = motion(solution, keys)
    rows, peaks = np.array(keys.get("C", np.eye(len(x)))), np.abs(x).max(1)
    # Two inputs may cancel in a state, whose peak is then below the rounding of what each of them does to it.
    peaks = np.maximum(peaks, 1e-6 * np.abs(motion(solution, keys | {"B": keys["B"] * np.eye(len(u))[0]})[0]).max(1))
    missed = np.abs(rows @ x[:, -1]) / np.maximum(np.abs(rows) @ peaks, 1e-9 * peaks.max())
    return max(np.abs([*x, *rates][i]).max() / level, np.abs(u).max() / solution.value) - 1, missed.max()


def attempt(path):
    """The verdict on a plant and a line about it, for the first limit that can be kept."""
    plant = json.loads(path.read_text())
    A, B = np.array(plant["A"], float), np.array(plant["B"], float)
    for keys, free, i, level in limited_moves(A, B, np.array(plant.get("C") or np.eye(len(A)), float)):
        name = f"x{i + 1}" if i < len(A) else f"rate(x{i + 1 - len(A)})"
        condition, started = f"abs({name}) <= {level}", time.perf_counter()
        line = f"{len(A):2} states, {len(keys.get('C', A)):2} fixed in {keys['horizon']:<6g} {condition:22}"
        try:
            solution = bangbang.critical(bangbang.Problem(**keys, constraints=[condition]))
        except bangbang.Unreachable:
            continue
        except bangbang.BangBangError as failure:
            return "refused", f"{line} {time.perf_counter() - started:5.2f} s: {failure}"
        seconds, (low, high) = time.perf_counter() - started, solution.enclosure
        if high < free * (1 + 1e-6) and low > free * (1 - 1e-6):  # another control does as well within the limit
            continue
        breach, missed = faults(solution, keys, i, level)
        verdict = "mesh" if any("refined mesh" in note for note in solution.notes) else "exact"
        line += f" {seconds:5.2f} s, {high / free:6.3f} times the free bound, width {1 - low / high:.0e}"
        is_right = high > free and max(breach, missed) < TOLERANCE
        return verdict if is_right else "WRONG", f"{line}, breach {breach:.0e}, miss {missed:.0e}"
    return "no move", "no limit was found that binds and can be kept"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plants", nargs="+", type=Path, metavar="FOLDER", help="or single files")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    paths = [path for one in options.plants for path in (sorted(one.glob("*.json")) if one.is_dir() else [one])]
    paths, verdicts = [path for path in paths if len(json.loads(path.read_text())["A"]) <= MOST_STATES], []
    with ProcessPoolExecutor(options.jobs) as pool:
        for path, (verdict, line) in zip(paths, pool.map(attempt, paths), strict=True):
            print(f"{path.stem:32} {verdict:8} {line}", flush=True)
            verdicts.append(verdict)
    print(f"{len(paths)} plants:", ", ".join(f"{verdicts.count(one)} {one.lower()}" for one in VERDICTS))
    return int("WRONG" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
