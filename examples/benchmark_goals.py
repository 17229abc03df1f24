"""The benchmark's part on tolerances, norms, Q and periods. It prints the tables of docs/performance.md.

Run it as `python examples/benchmark.py --goals`.
"""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import peers
from bangbang import Problem, critical, min_energy
from measuring import judge, peak_memory, resident, timed

STEPS = 2000
NEAR, FAR, RADIUS = 14.9, 15.1, 0.01
INTO_A_BOX = {
    "xf": ["free", 0, "free", "free"],
    "target": [f"{NEAR} <= x <= {FAR}", f"norm(sway, 0.4*spin) <= {RADIUS}"],
}
RENDEZVOUS = {
    "states": ["x", "y", "z", "vx", "vy", "vz"],
    "inputs": ["ux", "uy", "uz"],
    "dynamics": ["vx", "vy", "vz", "3*n^2*x + 2*n*vy + ux", "uy - 2*n*vx", "uz - n^2*z"],
    "parameters": {"n": 0.00105},
    "x0": [0, -1000, 1000, 0, 0, -0.8],
    "xf": 0,
    "horizon": 2000,
    "constraints": ["norm(ux, uy, uz) <= bound"],
}


def absorber(plates):
    """A column with liquid fed at one end and gas at the other, brought toward its steady state."""
    A = 0.54 * np.eye(plates, k=-1) - 1.17 * np.eye(plates) + 0.63 * np.eye(plates, k=1)
    B = np.eye(plates)[:, [0, -1]] * [0.54, 0.63]
    keys = {"A": A, "B": B, "Q": np.eye(plates), "x0": np.linspace(-0.03, -0.12, plates).round(6)}
    return {key: value.tolist() for key, value in keys.items()} | {"xf": "free", "horizon": 15, "lower": 0, "bound": 1}


def rod():
    """Insulated, with 11 nodes. A heater that cannot cool is at one end, and the cost is on the other."""
    A, ends = (np.eye(11, k=-1) - 2 * np.eye(11) + np.eye(11, k=1)) / 8, np.eye(11)[[0, -1]]
    A[0, 1] = A[-1, -2] = 1 / 4
    keys = {"A": A.tolist(), "B": (5 * ends[0]).tolist(), "Q": np.diag(1000 * ends[1]).tolist(), "R": 1e6}
    return keys | {"x0": -200, "xf": "free", "horizon": 900, "lower": 0, "upper": "free"}


def held(keys, periods):
    return keys | {"period": f"{np.ptp(Problem(**keys).horizon)}/{periods}"}


def solved(call, keys):
    return call(Problem(**keys))


def duration(seconds):
    return f"{1e3 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.2f} s"


def width(solution):
    return f"{np.ptp(solution.enclosure) / solution.value:.0e}"


def table(header, rows):
    """In Markdown. Each row is printed as it comes, and ends in the figures to judge, which follow the table."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    figures = []
    for *cells, judged in rows:
        print(f"| {' | '.join(cells)} |", flush=True)
        figures += judged
    print()
    for figure in figures:
        judge(*figure)


def beside_cvxpy(name, call, keys, peer, *arguments):
    """Our error is the enclosure's width, and the peer's is its distance from our value."""
    ours, theirs = partial(solved, call, keys), partial(peer, Problem(**keys), *arguments)
    with threadpool_limits(1):
        (took, solution), (their_time, value) = timed(ours, theirs, turns=5)
    ratio, error = their_time / took, abs(value / solution.value - 1)
    cells = f"{duration(took)}, {width(solution)}", f"{duration(their_time)}, {error:.0e}", f"{ratio:.2f}"
    return name, *cells, [(f"{name}: CVXPY over ours", ratio, 1, True)]


def growth(name, call, keys):
    works = [partial(solved, call, held(keys, periods)) for periods in (1000, 10_000)]
    times = [took for took, _ in timed(*works, turns=3)]
    allocated, sizes = [peak_memory(work) / 2**20 for work in works], [1e3 * resident(work) for work in works]
    cells = [f"{duration(t)}, {a:.0f} MiB, {s:.0f} MB" for t, a, s in zip(times, allocated, sizes, strict=True)]
    ratios = {"time": times[1] / times[0], "allocation": allocated[1] / allocated[0], "process": sizes[1] / sizes[0]}
    judged = [(f"{name}: growth in {what}", ratio, 12) for what, ratio in ratios.items()]
    return name, *cells, ", ".join(f"{ratio:.1f}" for ratio in ratios.values()), judged


def larger(name, keys):
    work = partial(solved, min_energy, keys)
    [(took, solution)], size = timed(work, turns=3), 1e3 * resident(work)
    return name, duration(took), width(solution), f"{size:.0f} MB", [(f"{name}: seconds", took, 5)]


def run(crane, tool):
    gentle = crane | {"bound": 3500}
    contests = [
        ("Crane, into a box", critical, crane | INTO_A_BOX, peers.clarabel_crane, STEPS, NEAR, FAR, RADIUS),
        ("Rendezvous, round limit", critical, RENDEZVOUS, peers.clarabel_round, STEPS),
        ("Absorber of 10 plates, `Q`", min_energy, absorber(10), peers.clarabel_regulator, STEPS),
        ("Machine tool, 174 periods", critical, held(tool, 174), peers.clarabel, 174),
        ("Crane's energy, 1,000 periods", min_energy, held(gentle, 1000), peers.clarabel_energy, 1000),
    ]
    table(["Time, and relative error", "`bangbang`", "CVXPY", "Ratio"], (beside_cvxpy(*row) for row in contests))
    moves = [("Crane, `min_energy`", min_energy, gentle), ("Machine tool, `critical`", critical, tool)]
    table(["Time, allocated, process", "1,000 periods", "10,000 periods", "Ratios"], (growth(*row) for row in moves))
    plants = [("Absorber of 50 plates", absorber(50)), ("Rod of 11 nodes, one-way heater", rod())]
    table(["`min_energy` with `Q`", "Time", "Relative width", "Process"], (larger(*row) for row in plants))
