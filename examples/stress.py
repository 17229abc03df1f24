"""Solves seeded problems with planted answers, and counts the enclosures that miss.

python examples/stress.py --problems 20000 --jobs 2
python examples/stress.py --general --problems 2000
python examples/stress.py --question fuel --problems 2000
python examples/stress.py --question fuel --seed 17
python examples/stress.py --question constraints --problems 2000 --jobs 2
python examples/stress.py --question convex --problems 2000 --jobs 2
"""

import argparse
import math
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np

import bangbang
import planted
import planted_constraints
import planted_convex
import planted_convex_judge
import planted_costs
import planted_general
import planted_regulator
import planted_time

QUESTIONS = {
    "critical": planted.draw,
    "time": planted_time.draw,
    "fuel": partial(planted_costs.draw, question="fuel"),
    "energy": partial(planted_costs.draw, question="energy"),
    "regulator": planted_regulator.draw,
    "constraints": planted_constraints.draw,
    "convex": planted_convex.draw,
}
VERDICTS = ("certified", "not certified", "not verified", "WRONG")
WORST_BREACH = 1e-8  # of a constraint whose terms are about 1; a simulation of an unstable plant resolves no less
WORST_MISPRICE = 1e-6  # of a value, against a quadrature that does not know where the integrand has kinks


class Outcome(NamedTuple):
    seed: int
    kind: str
    verdict: str  # one of VERDICTS; "not verified" is a right solution that `verify` rejects
    error: float
    seconds: float
    detail: str = ""
    width: float = math.nan  # of the enclosure, relative
    mesh: bool = False  # the answer is from a refined mesh, and has no exact junctions
    breach: float = math.nan


def draw_rtol(seed, margin, any_rtol):
    """None one time in three. A cost moves like the root of its margin, which limits what doubles can give."""
    rng = np.random.default_rng([seed, 9])
    if rng.random() < 1 / 3:
        return None
    finest = -12 if any_rtol or margin is None else -13 - math.log10(max(margin, 1e-14)) / 2
    power = rng.uniform(-12, -1)
    return float(f"{10 ** (power if power >= finest else rng.uniform(finest, -1)):.2g}")


def cases(seed, general=False, question="critical", any_rtol=False):
    """The planted problems of a seed, each with its rtol."""
    drawn = (planted_general.draw if general else QUESTIONS[question])(seed)
    plain = question in ("critical", "constraints", "convex")
    return [(case, None if plain else draw_rtol(seed, case.margin, any_rtol)) for case in drawn]


def arguments(case, rtol):
    given = case.options if isinstance(case, planted_convex.Drawn) else {"bound": case.bound}
    return {key: value for key, value in (given | {"rtol": rtol}).items() if value is not None}


def miss(enclosure, case):
    truth, allowed = case.truth, abs(float(case.truth)) * case.key_error
    low, high = Decimal(enclosure[0]), Decimal(enclosure[1])
    inside = not any(map(math.isnan, enclosure)) and max(low - truth, truth - high) <= allowed
    return "" if inside else f"{enclosure} misses {truth:.17g}"


def judge(solution, case, rtol, verify):
    low, high = solution.enclosure
    if missed := miss((low, high), case):
        return "WRONG", missed
    if rtol and high - low > rtol * high:
        return "WRONG", f"{(low, high)} is wider than rtol={rtol}"
    try:
        missed = verify and miss(bangbang.verify(solution.to_dict()), case)
    except bangbang.BangBangError as failure:
        return "not verified", repr(failure)
    except Exception as failure:
        missed = repr(failure)
    return ("WRONG", f"verify: {missed}") if missed else ("certified", "")


def replayed(solution, case):
    """The most by which a separate simulation passes a limit, and in words what it finds wrong."""
    if not isinstance(case, planted_convex.Drawn):
        breach = case.breach(solution)
        return breach, f"a simulation passes a limit by {breach:.1e}" * (breach > WORST_BREACH)
    try:
        breaches, value = planted_convex_judge.played(case, solution)
    except Exception as failure:
        return math.inf, f"the control cannot be simulated: {failure!r}"
    faults = [f"a simulation breaks the {name} by {by:.1e}" for name, by in breaches.items() if not by <= WORST_BREACH]
    if not abs(value - solution.value) <= WORST_MISPRICE * max(abs(value), case.units.value):
        faults.append(f"a simulation gives the value {value:.12g}, not {solution.value:.12g}")
    return max(breaches.values()), "; ".join(faults)


def attempt(seed, case, rtol=None, verify=False):
    convex, options = isinstance(case, planted_convex.Drawn), arguments(case, rtol)
    started, solution = time.perf_counter(), None
    try:
        solution = getattr(bangbang, case.call)(bangbang.Problem(**case.keys), **options)
    except bangbang.NotCertified as failure:
        missed = miss(failure.enclosure, case)
        verdict, detail = "WRONG" if missed else "not certified", f"{failure} {missed}".strip()
    except Exception as failure:
        refused = convex and isinstance(failure, bangbang.InvalidProblem)
        verdict, detail = "not certified" if refused else "WRONG", repr(failure)
    seconds = time.perf_counter() - started
    kind = f"{case.call}: {case.kind}" + (", rtol given" if rtol else "")
    if solution is None:
        return Outcome(seed, kind, verdict, 0.0, seconds, detail)
    error = float(abs(Decimal(solution.value) / case.truth - 1))
    verdict, detail = judge(solution, case, rtol, verify)
    if not convex and not case.breach:
        return Outcome(seed, kind, verdict, error, seconds, detail)
    breach, fault = replayed(solution, case)
    if fault:
        verdict, detail = "WRONG", f"{fault} {detail}".strip()
    (low, high), mesh = solution.enclosure, any("refined mesh" in note for note in solution.notes)
    width = (high - low) / (max(abs(low), abs(high)) or 1)
    return Outcome(seed, kind, verdict, error, seconds, detail, width, mesh, breach)


def outcomes(seed, general=False, question="critical", any_rtol=False, verify=True):
    return [
        attempt(seed, *case, verify=verify and question != "critical")
        for case in cases(seed, general, question, any_rtol)
    ]


def print_kinds(results):
    kinds = defaultdict(Counter)
    for one in results:
        for kind in one.kind.partition(": ")[2].split(", "):
            kinds[kind][one.verdict] += 1
    print(f"\n{'kind of draw':28}{'drawn':>7}", *(f"{verdict.lower():>14}" for verdict in VERDICTS[1:]))
    for kind, counts in sorted(kinds.items()):
        print(f"{kind:28}{counts.total():7}", *(f"{counts[verdict]:14}" for verdict in VERDICTS[1:]))
    print()


def print_constrained(results, key_error=planted_constraints.KEY_ERROR):
    kinds = defaultdict(list)
    for one in results:
        for kind in ["all", *one.kind.partition(": ")[2].split(", ")]:
            kinds[kind].append(one)
    print(f"\n{'':61}{'width':>18}{'seconds':>16}")
    print(f"{'kind of draw':24}  drawn wrong refused   exact to 1e-9   median    worst  median   worst   breach")
    for kind, some in sorted(kinds.items()):
        counts, seconds = Counter(one.verdict for one in some), [one.seconds for one in some]
        answered = [(one.width, one.mesh, one.breach) for one in some if not math.isnan(one.width)]
        widths, meshes, breaches = np.transpose(answered or [(math.nan,) * 3])
        exact = np.count_nonzero(meshes == 0) / len(some)
        print(
            f"{kind:24}{len(some):7}{counts['WRONG']:6}{counts['not certified']:8}{exact:8.1%}"
            f"{np.count_nonzero(widths <= 1e-9) / len(some):8.1%}"
            f"{np.median(widths):9.0e}{widths.max():9.0e}{np.median(seconds):8.2f}{max(seconds):8.2f}{breaches.max():9.0e}"
        )
    print(f"\nthe keys are good to {key_error:.0e}, which is allowed for")
    for verdict in VERDICTS[1:]:
        print(f"{verdict.lower()}:", *(one.seed for one in results if one.verdict == verdict))
    print("from a refined mesh:", *(one.seed for one in results if one.mesh))
    print("slowest:", *(one.seed for one in sorted(results, key=lambda one: -one.seconds)[:10]), end="\n\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--question", choices=QUESTIONS, default="critical")
    parser.add_argument("--problems", type=int, default=200, help="a seed gives two for critical, and otherwise one")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seed", type=int, help="run just this one, and print its call and its answer")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--general", action="store_true", help="time-varying data, any box, any end conditions")
    parser.add_argument("--any-rtol", action="store_true", help="draw rtol regardless of the margin")
    parser.add_argument("--no-verify", action="store_true", help="do not save and verify each solution")
    options = parser.parse_args()
    critical, constrained = options.question == "critical", options.question in ("constraints", "convex")
    if options.general and not critical:
        parser.error("--general goes with --question critical")
    choice = {"general": options.general, "question": options.question, "any_rtol": options.any_rtol}
    seeds, results = range(options.first_seed, options.first_seed + options.problems // (1 + critical)), []
    if options.seed is not None:
        seeds = [options.seed]
        for case, rtol in cases(options.seed, **choice):
            given = "".join(f", {key}={value!r}" for key, value in arguments(case, rtol).items())
            print(f"# {case.kind}\nbangbang.{case.call}(bangbang.Problem(**{case.keys}){given})\n# {case.truth:.30g}")
    with ProcessPoolExecutor(options.jobs) as pool:
        for some in pool.map(
            partial(outcomes, **choice, verify=not options.no_verify), seeds, chunksize=10 if critical else 1
        ):
            results += some
            for one in some:
                if one.verdict != "certified":
                    print(f"seed {one.seed} ({one.kind}): {one.verdict}: {one.detail}", flush=True)
    counts = Counter(one.verdict for one in results)
    seconds = np.percentile([one.seconds for one in results], [50, 99, 100])
    if options.question == "convex":
        print_constrained(results, planted_convex.WORST_ERROR)
    elif constrained:
        print_constrained(results)
    elif not critical and options.seed is None:
        print_kinds(results)
    rejected = "" if critical else f"{counts['not verified']} rejected by verify, "
    print(
        f"{len(results)} problems: {counts['certified']} certified, {counts['not certified']} not certified, "
        f"{rejected}{counts['WRONG']} wrong\nlargest relative error {max(one.error for one in results):.1e}\n"
        "seconds for one: median {:.3f}, 99th percentile {:.2f}, longest {:.1f}".format(*seconds)
    )
    # Data that depend on time have no higher precision to fall back on, so some draws are beyond any certificate.
    one_in = 1000 if critical else 100 if constrained else 200
    too_many_open = not options.general and one_in * counts["not certified"] > len(results)
    unverified = options.question == "convex" and counts["not verified"]
    return int(bool(counts["WRONG"] or unverified or too_many_open))


if __name__ == "__main__":
    sys.exit(main())
