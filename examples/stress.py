"""Solves seeded problems with planted answers, and counts the enclosures that miss.

python examples/stress.py --problems 20000 --jobs 2
python examples/stress.py --general --problems 2000
"""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np

import bangbang
import planted
import planted_general


class Outcome(NamedTuple):
    seed: int
    kind: str
    verdict: str  # "certified", "not certified" or "WRONG"
    error: float
    seconds: float
    detail: str = ""


def attempt(seed, case):
    options = {} if case.bound is None else {"bound": case.bound}
    started = time.perf_counter()
    try:
        solution = getattr(bangbang, case.call)(bangbang.Problem(**case.keys), **options)
        verdict, enclosure, detail = "certified", solution.enclosure, ""
        error = float(abs(Decimal(solution.value) / case.truth - 1))
    except bangbang.NotCertified as failure:
        verdict, enclosure, detail, error = "not certified", failure.enclosure, str(failure), 0.0
    except bangbang.BangBangError as failure:
        verdict, enclosure, detail, error = "WRONG", (0, 0), repr(failure), 0.0
    if not Decimal(enclosure[0]) <= case.truth <= Decimal(enclosure[1]):
        verdict, detail = "WRONG", f"{detail} {enclosure} misses {case.truth:.17g}"
    return Outcome(seed, f"{case.call}: {case.kind}", verdict, error, time.perf_counter() - started, detail)


def outcomes(seed, general=False):
    return [attempt(seed, case) for case in (planted_general if general else planted).draw(seed)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", type=int, default=200, help="each seed gives two")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--general", action="store_true", help="time-varying data, any box, any end conditions")
    options = parser.parse_args()
    seeds, results = range(options.first_seed, options.first_seed + options.problems // 2), []
    with ProcessPoolExecutor(options.jobs) as pool:
        for pair in pool.map(partial(outcomes, general=options.general), seeds, chunksize=10):
            results += pair
            for one in pair:
                if one.verdict != "certified":
                    print(f"seed {one.seed} ({one.kind}): {one.verdict}: {one.detail}", flush=True)
    counts = Counter(one.verdict for one in results)
    seconds = np.percentile([one.seconds for one in results], [50, 99, 100])
    print(
        f"{len(results)} problems: {counts['certified']} certified, {counts['not certified']} not certified, "
        f"{counts['WRONG']} wrong\nlargest relative error {max(one.error for one in results):.1e}\n"
        "seconds for one: median {:.3f}, 99th percentile {:.2f}, longest {:.1f}".format(*seconds)
    )
    # Data that depend on time have no higher precision to fall back on, so some draws are beyond any certificate.
    too_many_open = not options.general and 1000 * counts["not certified"] > len(results)
    return int(counts["WRONG"] > 0 or too_many_open)


if __name__ == "__main__":
    sys.exit(main())
