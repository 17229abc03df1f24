"""Compares `min_time` with Ruckig on seeded jerk-limited moves, half of them with small whole-number ends.

python examples/against_ruckig.py --moves 2000 --jobs 2
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import ruckig

import bangbang

OUT_OF_REACH = 1e6  # Ruckig's limits on speed and acceleration


def move(seed):
    """The two end states and the limit on jerk."""
    rng = np.random.default_rng(seed)
    if seed % 2:
        return *rng.integers(-2, 3, (2, 3)).tolist(), int(rng.integers(1, 4))
    return *rng.uniform(-3, 3, (2, 3)).tolist(), rng.uniform(0.5, 5)


def by_ruckig(start, end, jerk):
    task, trajectory = ruckig.InputParameter(1), ruckig.Trajectory(1)
    task.current_position, task.current_velocity, task.current_acceleration = ([float(x)] for x in start)
    task.target_position, task.target_velocity, task.target_acceleration = ([float(x)] for x in end)
    task.max_velocity, task.max_acceleration, task.max_jerk = [OUT_OF_REACH], [OUT_OF_REACH], [float(jerk)]
    ruckig.Ruckig(1).calculate(task, trajectory)
    return trajectory.duration


def durations(seed):
    """Ours and Ruckig's; NaN where one gives no answer."""
    start, end, jerk = move(seed)
    try:
        ours = bangbang.min_time(bangbang.Problem(np.eye(3, k=1), [0, 0, 1], x0=start, xf=end), jerk).value
    except bangbang.BangBangError:
        ours = np.nan
    try:
        return ours, by_ruckig(start, end, jerk)
    except ruckig.RuckigError:
        return ours, np.nan


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--moves", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs) as pool:
        ours, theirs = np.transpose(list(pool.map(durations, range(options.moves), chunksize=10)))
    apart = np.abs(ours - theirs) / np.maximum(theirs, 1e-300)
    agree = apart <= 1e-7
    # Where the start is the target, Ruckig plans a loop back to it, but no time at all is needed.
    still = np.array([move(seed)[0] == move(seed)[1] for seed in range(options.moves)]) & (ours == 0) & ~agree
    for seed in np.flatnonzero(~agree & ~still):
        print(f"seed {seed}: {move(seed)}: ours {ours[seed]!s}, Ruckig's {theirs[seed]!s}")
    print(
        f"{agree.sum()} of {len(agree)} agree to 1e-7; among those the largest difference is {apart[agree].max():.1e}"
    )
    print(f"{still.sum()} start at their target: ours is 0, and Ruckig's is not")
    return int(not (agree | still).all())


if __name__ == "__main__":
    sys.exit(main())
