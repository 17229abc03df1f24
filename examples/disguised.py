"""Linear problems in nonlinear coordinates, so that the local search can be held against a certified value.

    python examples/disguised.py [COUNT] [--first SEED] [--jobs N]

The states z are x, each plus a bent function of the x before it. That has an explicit inverse, so the dynamics in z are
formulas. The controls are the same, and so is the optimum. A nonlinear answer below it would be wrong.
"""

import argparse
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import bangbang

QUESTIONS = ("critical", "min_time", "min_fuel", "min_energy", "best_approximation")
BENDS = (
    ("sin({})", "cos({})"),
    ("({})^2/2", "({})"),
    ("tanh({})", "(1 - tanh({0})^2)"),
    ("atan({})", "1/(1 + ({0})^2)"),
)
AGREES = 1e-8


def linear(random):
    """A plant with 2 to 4 states, and a move."""
    n, m = random.integers(2, 5), 1 + (random.random() < 0.3)
    A = (random.normal(size=(n, n)) * (random.random((n, n)) < 0.7) + np.eye(n, k=1)).round(2)
    A -= np.eye(n) * round(max(np.linalg.eigvals(A).real.max() - 0.3, 0), 2)
    x0, xf = random.uniform(-1, 1, (2, n)).round(2) * [[1], [random.random() < 0.5]]
    horizon = round(random.uniform(2, 6), 1)
    return bangbang.Problem(A.round(2), random.normal(size=(n, m)).round(2), x0=x0, xf=xf + 0.0, horizon=horizon)


def disguised(problem, random, **keys):
    n, m = problem.B.shape
    bends = [
        (BENDS[random.integers(len(BENDS))], random.integers(i), round(random.uniform(0.2, 0.8), 2))
        for i in range(1, n)
    ]

    def forth(x):
        return [x[0], *(f"{x[i]} + {c}*{bend.format(x[j])}" for i, ((bend, _), j, c) in enumerate(bends, 1))]

    x = ["z1"]
    for i, ((bend, _), j, c) in enumerate(bends, 2):
        x.append(f"(z{i} - {c}*{bend.format(x[j])})")
    names = [*x, *(f"u{k + 1}" for k in range(m))]
    rows = np.hstack([problem.A, problem.B]).tolist()
    rates = [" + ".join(f"({a})*{name}" for a, name in zip(row, names, strict=True) if a) or "0" for row in rows]
    more = (f"{rates[i]} + {c}*{slope.format(x[j])}*({rates[j]})" for i, ((_, slope), j, c) in enumerate(bends, 1))
    ends = {key: forth([f"({value})" for value in getattr(problem, key).tolist()]) for key in ("x0", "xf")}
    states = [f"z{i + 1}" for i in range(n)]
    return bangbang.Problem(
        dynamics=[rates[0], *more], states=states, inputs=names[n:], **{"horizon": problem.horizon} | ends | keys
    )


def case(seed):
    """The question, its bound, the certified solution and the disguised problem. A refused move is drawn again."""
    random, question = np.random.default_rng(seed), QUESTIONS[seed % len(QUESTIONS)]
    while True:
        problem = linear(random)
        factor = random.uniform(0.4, 0.9) if question == "best_approximation" else random.uniform(1.1, 2.5)
        try:
            least = bangbang.critical(problem)
            bound = () if question == "critical" else (float(f"{least.value * factor:.3g}"),)
            known = getattr(bangbang, question)(problem, *bound)
        except bangbang.BangBangError:
            continue
        hidden = disguised(problem, random, **({"horizon": None} if question == "min_time" else {}))
        if hidden._is_nonlinear:
            return question, bound, known, hidden


def outcome(seed):
    question, bound, known, hidden = case(seed)
    started = time.perf_counter()
    try:
        found = getattr(bangbang, question)(hidden, *bound)
    except bangbang.NotCertified as refusal:
        return "refused", time.perf_counter() - started, f"{question}: {refusal}"
    took, off = time.perf_counter() - started, found.value / known.value - 1
    words = f"{question}: {found.value!r} ({found.optimality}), certified {known.value!r}, off by {off:.1e}"
    try:
        bangbang.verify(found.to_dict())
    except bangbang.BangBangError as error:
        return "rejected by verify", took, f"{words}: {error}"
    if found.enclosure[1] < known.enclosure[0] * (1 - 1e-12) or off < -1e-10:
        return "BELOW", took, words
    return "agrees" if off <= AGREES else "above", took, words


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", nargs="?", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    seeds, counts, times = range(options.first, options.first + options.count), Counter(), []
    with ProcessPoolExecutor(options.jobs) as pool:
        for seed, (kind, took, words) in zip(seeds, pool.map(outcome, seeds), strict=True):
            counts[kind] += 1
            times.append(took)
            if kind != "agrees" or took > 20:
                print(f"seed {seed}: {kind} in {took:.1f} s: {words}", flush=True)
    print(f"{dict(counts)}; median {np.median(times):.2f} s, longest {max(times):.1f} s")
    return int(bool(counts["BELOW"] or counts["rejected by verify"]))


if __name__ == "__main__":
    raise SystemExit(main())
