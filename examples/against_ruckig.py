"""Compares `min_time` with Ruckig on seeded jerk-limited moves, some of them with small whole-number ends.

python examples/against_ruckig.py --moves 2000 --jobs 2
python examples/against_ruckig.py --limits --moves 2000 --jobs 2
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np
import ruckig

import bangbang

OUT_OF_REACH = (-1e6, 1e6)  # Ruckig's limits on speed and acceleration, for a move that has none


class Move(NamedTuple):
    start: list
    end: list
    jerk: float
    speeds: tuple = OUT_OF_REACH
    accelerations: tuple = OUT_OF_REACH
    units: tuple = (0, 0)  # our length and time are these powers of ten times Ruckig's, whose tolerances are absolute


def move(seed):
    rng = np.random.default_rng(seed)
    if seed % 2:
        return Move(*rng.integers(-2, 3, (2, 3)).tolist(), int(rng.integers(1, 4)))
    return Move(*rng.uniform(-3, 3, (2, 3)).tolist(), rng.uniform(0.5, 5))


def limited_move(seed):
    """A move with limits on speed and acceleration. One in five has whole numbers, which makes many ties."""
    rng, whole = np.random.default_rng([seed, 1]), seed % 5 == 4

    def draw(low, high):
        return int(rng.integers(np.ceil(low), high + 1)) if whole else rng.uniform(low, high)

    def limits():
        high = draw(0.3, 3)
        return -high if rng.random() < 0.5 else -draw(0.3, 3), high

    def state(way):
        """At rest, moving, or on a limit. Ruckig would brake if the speed passed its limit as the acceleration dies."""
        kind = rng.choice(["rest", "moving", "speed", "cruise", "acceleration"], p=[0.2, 0.4, 0.1, 0.15, 0.15])
        for _ in range(100 * (kind != "rest")):
            v = speeds[rng.integers(2)] if kind in ("speed", "cruise") else draw(*speeds)
            a = (
                accelerations[rng.integers(2)]
                if kind == "acceleration"
                else 0
                if kind == "cruise"
                else draw(*accelerations)
            )
            if speeds[0] <= v + way * a * abs(a) / (2 * jerk) <= speeds[1]:
                return [draw(-reach, reach), v, a]
        return [draw(-reach, reach), 0, 0]

    jerk, speeds, accelerations, reach = draw(0.5, 8), limits(), limits(), int(rng.choice([1, 4, 4, 30]))
    units = (int(rng.integers(-6, 7)), int(rng.integers(-3, 4))) if rng.random() < 0.5 else (0, 0)
    return Move(state(1), state(-1), jerk, speeds, accelerations, units)


def by_ruckig(move):
    task, trajectory = ruckig.InputParameter(1), ruckig.Trajectory(1)
    task.current_position, task.current_velocity, task.current_acceleration = ([float(x)] for x in move.start)
    task.target_position, task.target_velocity, task.target_acceleration = ([float(x)] for x in move.end)
    task.min_velocity, task.max_velocity = ([float(x)] for x in move.speeds)
    task.min_acceleration, task.max_acceleration = ([float(x)] for x in move.accelerations)
    task.max_jerk = [float(move.jerk)]
    ruckig.Ruckig(1).calculate(task, trajectory)
    return trajectory.duration


def stated(move):
    """The keys of our problem, and its bound."""
    if move.speeds == OUT_OF_REACH:
        return {"A": np.eye(3, k=1).tolist(), "B": [0, 0, 1], "x0": move.start, "xf": move.end}, move.jerk

    def scaled(x, order):
        return Decimal(repr(x)).scaleb(move.units[0] - order * move.units[1])

    keys = {"states": ["x", "v", "a"], "inputs": ["jerk"], "dynamics": ["v", "a", "jerk"], "constraints": []}
    keys["x0"], keys["xf"] = ([scaled(x, order) for order, x in enumerate(one)] for one in (move.start, move.end))
    for order, name, limits in ((1, "v", move.speeds), (2, "a", move.accelerations)):
        low, high = (scaled(x, order) for x in limits)
        keys["constraints"].append(f"abs({name}) <= {high}" if low == -high else f"{low} <= {name} <= {high}")
    return keys, scaled(move.jerk, 3)


def durations(seed, limits=False):
    """Ours and Ruckig's, NaN where one gives no answer; whether ours is from a mesh; and the seconds that it took."""
    drawn, started = (limited_move if limits else move)(seed), time.perf_counter()
    keys, bound = stated(drawn)
    try:
        solution = bangbang.min_time(bangbang.Problem(**keys), bound)
        ours, mesh = solution.value / 10.0 ** drawn.units[1], any("refined mesh" in note for note in solution.notes)
    except Exception as failure:
        print(f"seed {seed}: {failure!r}", flush=True)
        ours, mesh = np.nan, False
    seconds = time.perf_counter() - started
    try:
        return ours, by_ruckig(drawn), mesh, seconds
    except ruckig.RuckigError:
        return ours, np.nan, mesh, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--limits", action="store_true", help="limit the speed and the acceleration too")
    parser.add_argument("--moves", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seed", type=int, help="run just this one, and print its call")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    draw, tolerance = (limited_move, "1e-8") if options.limits else (move, "1e-7")
    seeds = options.first_seed + np.arange(options.moves)
    if options.seed is not None:
        seeds = np.array([options.seed])
        print("bangbang.min_time(bangbang.Problem(**{}), {!r})".format(*stated(draw(options.seed))))
    with ProcessPoolExecutor(options.jobs) as pool:
        found = pool.map(partial(durations, limits=options.limits), seeds.tolist(), chunksize=10)
        ours, theirs, mesh, seconds = np.transpose(list(found))
    apart = np.abs(ours - theirs) / np.maximum(theirs, 1e-300)
    agree = apart <= float(tolerance)
    # Where the start is the target, Ruckig plans a loop back to it, but no time at all is needed.
    still = np.array([one.start == one.end for one in map(draw, seeds)]) & (ours == 0) & ~agree
    for k in np.flatnonzero(~agree & ~still):
        print(f"seed {seeds[k]}: {draw(seeds[k])}: ours {ours[k]!s}, Ruckig's {theirs[k]!s}")
    largest = apart[agree].max(initial=0)
    print(f"{agree.sum()} of {len(agree)} agree to {tolerance}; among those the largest difference is {largest:.1e}")
    print(f"{still.sum()} start at their target: ours is 0, and Ruckig's is not")
    if options.limits:
        print(f"{np.count_nonzero(mesh)} are from a refined mesh:", *seeds[mesh > 0])
        slowest = seeds[seconds.argmax()]
        print(f"seconds for one: median {np.median(seconds):.3f}, longest {seconds.max():.1f} (seed {slowest})")
    return int(not (agree | still).all())


if __name__ == "__main__":
    sys.exit(main())
