"""Times bangbang beside HiGHS, CVXPY, Clarabel and Ipopt in one run, and prints each ratio beside its target.

    python examples/benchmark.py --plot benchmark.png [--problems FOLDER] [--iss iss.mat]
    python examples/benchmark.py --constraints

Every solve is cold: it starts from plain lists, and nothing is kept between solves. Run it on an idle machine.
"""

import argparse
import compileall
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import bangbang
import benchmark_goals
import benchmark_hard
import benchmark_nonlinear
import peers
from bangbang import Problem
from measuring import judge, resident, timed

# For each of the paper's plants: a bound that is too small, and one that is enough but still active.
BOUNDS = {"double-integrator": (1.5, 2.5), "damped-oscillator": (0.3, 0.6), "machine-tool": (1000, 2000)}
TRAPEZOID = {"A": [[0, 1], [0, 0]], "B": [0, 1], "x0": 0, "xf": [1, 0], "horizon": 1}
CRANE = {
    "states": ["x", "v", "sway", "spin"],
    "inputs": ["F"],
    "dynamics": ["v", "(F - b*v + m*g*sway)/M", "spin", "(b*v - F - (M + m)*g*sway)/(M*L)"],
    "parameters": {"M": 1200, "m": 5000, "L": 8, "g": 9.81, "b": 150},
    "x0": 0,
    "xf": [15, 0, 0, 0],
    "horizon": 12,
}
PARTS = {
    "paper": "the paper's three plants",
    "hard": "hard least times, large problems, and Ruckig",
    "constraints": "problems with constraints",
    "goals": "those with a tolerance, a norm, Q or a period",
    "nonlinear": "nonlinear ones",
    "rest": "the files given, two cores, and start-up",
}
COMMAND = str(Path(sys.executable).with_name("bangbang"))


def as_lists(problem):
    keys = {key: getattr(problem, key) for key in ("A", "B", "C", "x0", "xf", "yf", "horizon")}
    return {key: np.asarray(value).tolist() for key, value in keys.items() if value is not None}


def cold(call, keys, *arguments):
    return lambda: call(Problem(**keys), *arguments)


def against_peers(name, keys):
    problem = Problem(**keys)
    exact = bangbang.critical(problem, digits=30)
    truth, sizes = float(exact.value), np.abs(exact.x(np.linspace(*problem.horizon, 50))).max(axis=1)
    works = {"bangbang": lambda: bangbang.critical(Problem(**keys)).value}
    for steps in (100, 500, 2000):
        for method in ("highs-ds", "highs-ipm"):
            works[f"HiGHS {steps} {method}"] = partial(peers.highs, problem, steps, method)
    works["untuned 2000"] = partial(peers.highs, problem, 2000, "highs", presolve=True)  # HiGHS as SciPy sets it
    with threadpool_limits(1):  # at these sizes the peers are faster so, and ours sees to it itself
        rows = dict(zip(works, timed(*works.values(), seconds=0.5), strict=True))
    for steps in (100, 500, 2000):  # the faster of its two methods
        rows[f"HiGHS {steps}"] = min(rows.pop(f"HiGHS {steps} {method}") for method in ("highs-ds", "highs-ipm"))
    for steps in (100, 2000):
        rows[f"CVXPY {steps}"] = timed(partial(peers.clarabel, problem, steps), seconds=0.3)[0]
    for steps in (100, 2000):
        rows[f"Ipopt {steps}"] = timed(partial(peers.ipopt, problem, steps, sizes, truth), seconds=0.3, turns=3)[0]
    rows = {key: (took, max(0, -np.log10(abs(value / truth - 1) + 1e-16))) for key, (took, value) in rows.items()}
    print(f"\n{name}: critical bound\n  {'solver, steps':16} {'ms':>9} {'digits':>7} {'times ours':>11}")
    for key, (took, digits) in rows.items():
        print(f"  {key:16} {1e3 * took:9.2f} {digits:7.1f} {took / rows['bangbang'][0]:11.1f}")
    for key, target in (("HiGHS 2000", 4), ("Ipopt 2000", 50), ("HiGHS 100", 1)):
        judge(f"{key} over ours", rows[key][0] / rows["bangbang"][0], target, at_least=True)
    return rows


def other_questions(keys, short, enough):
    horizons, bounds = keys["horizon"][1] * np.linspace(0.9, 1.1, 50), short * np.linspace(0.9, 1.1, 50)
    works = [
        cold(bangbang.critical, keys),
        cold(bangbang.best_approximation, keys, short),
        cold(bangbang.min_energy, keys, enough),
        cold(bangbang.min_time, keys, enough),
    ]
    critical, gap, energy, fastest = (took for took, _ in timed(*works, seconds=0.5))
    judge(f"best_approximation at {short} over critical", gap / critical, 1.5)
    judge(f"min_energy at {enough} over critical", energy / critical, 1.5)
    judge(f"min_time at {enough} over critical", fastest / critical, 6)
    for over, values, call in (
        ("horizon", horizons, bangbang.critical),
        ("bound", bounds, bangbang.best_approximation),
    ):

        def one_by_one(over=over, values=values, call=call):
            return [call(Problem(**keys | {over: value})) for value in values.tolist()]

        (warm, _), (separate, _) = timed(cold(bangbang.sweep, keys, over, values), one_by_one, seconds=0.5)
        judge(f"a point of a sweep over the {over}, over a cold solve", warm / separate, 0.5)
    for kind, moves in envelopes(keys).items():
        problems = [Problem(**move) for move in moves]
        (shared, _), (separate, _) = timed(partial(bangbang.batch, problems), partial(_each, moves))
        judge(f"a move of a batch that differ in {kind}, over a cold solve", shared / separate, 0.4)


def envelopes(keys):
    """50 moves that are 0.7 to 1.3 times this one, and 50 in which each state starts up to 30% of its swing away."""
    rng, (x0, xf), least = np.random.default_rng(0), np.array([keys["x0"], keys["xf"]]), _critical(keys)
    swings = np.abs(least.x(np.linspace(*least.horizon, 200))).max(axis=1)
    return {
        "size": [keys | {"x0": (k * x0).tolist(), "xf": (k * xf).tolist()} for k in rng.uniform(0.7, 1.3, 50)],
        "direction": [keys | {"x0": x.tolist()} for x in x0 + swings * rng.uniform(-0.3, 0.3, (50, len(x0)))],
    }


def _each(moves):
    return list(map(_critical, moves))


def many_plants(folder):
    ours, theirs, digits = [], [], []
    for path in sorted(Path(folder).iterdir()):
        keys = as_lists(problem := bangbang.load(path))
        methods = (partial(peers.highs, problem, 2000, method) for method in ("highs-ds", "highs-ipm"))
        with threadpool_limits(1):
            (took, solution), *programmes = timed(cold(bangbang.critical, keys), *methods, seconds=0.03, turns=3)
        ours.append(took)
        theirs.append(min(programmes)[0])
        digits.append(-np.log10(np.nan_to_num(abs(min(programmes)[1] / solution.value - 1), nan=1) + 1e-16))
    print(f"\n{len(ours)} problem files: our median is {1e3 * np.median(ours):.1f} ms, and HiGHS 2000's is", end=" ")
    print(f"{1e3 * np.median(theirs):.1f} ms for {np.median(digits):.1f} digits")
    print(f"  ours is the faster on {np.count_nonzero(np.less(ours, theirs))} of them")
    judge("median of HiGHS 2000 over ours", np.median(np.divide(theirs, ours)), 1, at_least=True)


def _critical(keys):
    return bangbang.critical(Problem(**keys))


def space_station(model):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "station.toml")
        path.write_text(f"model = '{Path(model).resolve()}'\nx0 = 0\nyf = [0.001, 0, 0]\nhorizon = 10\n")
        keys = as_lists(problem := bangbang.load(path))
    (ours, solution), (theirs, value) = timed(
        cold(bangbang.critical, keys), partial(peers.highs, problem, 20_000, "highs-ipm"), turns=3
    )
    print(f"\n{problem}: {solution.value:.10g} in {ours:.2f} s; HiGHS 20000 gives {value:.10g} in {theirs:.2f} s")
    judge("HiGHS 20000 over ours", theirs / ours, 1, at_least=True)
    if sys.platform == "linux":
        judge("GB that the whole process takes", resident(partial(_critical, keys)), 1)


def limited(keys, limits):
    """The keys with limits on the sizes of some states, by index."""
    return keys | {"constraints": [f"abs(x{i + 1}) <= {level}" for i, level in limits.items()]}


def with_constraints(tool):
    for name, keys, limits in (
        ("trapezoid", TRAPEZOID, {1: 1.3}),
        ("crane, sway and speed limited", CRANE, {1: 2.2, 2: 0.06}),
        ("machine tool, first mode limited", tool, {0: 5e-5}),
        ("machine tool, second mode limited", tool, {5: 0.005}),
    ):
        problem, ours = Problem(**keys), partial(_critical, limited(keys, limits))
        times, free, exact = np.linspace(*problem.horizon, 200), _critical(keys), ours()
        sizes = np.abs(exact.x(times)).max(axis=1)
        theirs = partial(peers.clarabel_limited, problem, 2000, limits, sizes, exact.value)
        with threadpool_limits(1):
            (took, _), (their_time, value) = timed(ours, theirs, turns=5)
        errors = np.ptp(exact.enclosure) / exact.value, abs(value / exact.value - 1)
        print(f"\n{name}: critical bound\n  {'solver, steps':16} {'ms':>9} {'digits':>7} {'MB of process':>14}")
        memory = [1e3 * resident(work) for work in (ours, theirs)]
        for key, seconds, error, size in zip(
            ("bangbang", "Clarabel 2000"), (took, their_time), errors, memory, strict=True
        ):
            print(f"  {key:16} {1e3 * seconds:9.2f} {-np.log10(error + 1e-16):7.1f} {size:14.0f}")
        judge("Clarabel 2000 over ours", their_time / took, 4, at_least=True)
        judge("MB that the whole process takes", memory[0], 500)
        wide = limited(keys, {i: 1.5 * np.abs(free.x(times)[i]).max() for i in limits})
        (slack, _), (plain, _) = timed(partial(_critical, wide), partial(_critical, keys), seconds=0.5)
        judge(f"limits that do not bind, over the free solve of {1e3 * plain:.1f} ms", slack / plain, 2)


def two_cores(keys):
    print("\nthe machine tool on two cores")
    problems = [Problem(**keys | {"horizon": T}) for T in np.linspace(0.05, 0.055, 1000).tolist()]
    with ProcessPoolExecutor(2) as pool:
        (one, _), (two, _) = timed(
            partial(bangbang.batch, problems), partial(bangbang.batch, problems, executor=pool), turns=3
        )
    judge("a batch of 1,000: one process over two", one / two, 1.7, at_least=True)
    [(quiet, _)] = timed(cold(bangbang.critical, keys))
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as neighbour:
        try:
            [(busy, _)] = timed(cold(bangbang.critical, keys))
        finally:
            neighbour.kill()
    judge("a solve beside a busy core, over one alone", busy / quiet, 1.5)


def start_up(path):
    compileall.compile_dir(Path(bangbang.__file__).parent, quiet=1)  # as pip does on installing
    commands = [[sys.executable, "-c", "import scipy.optimize"], [COMMAND, "critical", path], [COMMAND, "--help"]]
    works = (partial(subprocess.run, command, check=True, capture_output=True) for command in commands)
    scipy, solve, usage = (took for took, _ in timed(*works, turns=25))
    print(f"\nstart-up: importing scipy.optimize takes {1e3 * scipy:.0f} ms")
    judge("bangbang critical on the machine tool, over that", solve / scipy, 1.3)
    judge("bangbang --help, over that", usage / scipy, 0.33)


def plot(results, path):
    from matplotlib.figure import Figure

    figure = Figure((10, 3.4), layout="constrained")
    for axes, (name, rows) in zip(figure.subplots(1, len(results), sharey=True), results.items(), strict=True):
        for solver in ("bangbang", "HiGHS", "CVXPY", "Ipopt"):
            took, digits = np.transpose([row for key, row in rows.items() if key.startswith(solver)])
            axes.semilogx(
                1e3 * took, digits, "*" if solver == "bangbang" else "o-", ms=12 if len(took) == 1 else 5, label=solver
            )
        axes.set(title=name, xlabel="milliseconds")
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("correct digits")
    figure.legend(*axes.get_legend_handles_labels(), title="100 to 2,000 steps", loc="outside right center")
    figure.savefig(path, dpi=120)


def the_rest(paths, tool, options):
    if options.problems:
        many_plants(options.problems)
    if options.iss:
        space_station(options.iss)
    two_cores(tool)
    start_up(paths["machine-tool"])


def the_papers_plants(plants, figure):
    results = {}
    for name, bounds in BOUNDS.items():
        results[name] = against_peers(name, plants[name])
        other_questions(plants[name], *bounds)
    if figure:
        plot(results, figure)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", metavar="FILE", help="draw accuracy against time")
    parser.add_argument("--problems", metavar="FOLDER", help="problem files with constant plants and a given start")
    parser.add_argument("--iss", metavar="FILE", help="iss.mat, of the SLICOT model reduction benchmarks")
    only = parser.add_argument_group("parts, which all run unless some are named")
    for part, about in PARTS.items():
        only.add_argument(f"--{part}", action="store_true", help=about)
    options = parser.parse_args()
    paths = {name: files("bangbang") / "_examples" / f"{name}.toml" for name in BOUNDS}
    plants = {name: as_lists(bangbang.load(path)) for name, path in paths.items()}
    tool = plants["machine-tool"]
    runs = {
        "paper": partial(the_papers_plants, plants, options.plot),
        "hard": benchmark_hard.run,
        "constraints": partial(with_constraints, tool),
        "goals": partial(benchmark_goals.run, CRANE, tool),
        "nonlinear": benchmark_nonlinear.run,
        "rest": partial(the_rest, paths, tool, options),
    }
    for part in [part for part in PARTS if getattr(options, part)] or PARTS:
        runs[part]()


if __name__ == "__main__":
    main()
