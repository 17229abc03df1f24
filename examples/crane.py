"""Sizing a crane's drive: the least trolley force that moves a hanging load and leaves it still.

Run it as `python examples/crane.py [FOLDER]`. It writes crane.csv for the drive's controller, and crane.png.
"""

import sys
from pathlib import Path

import bangbang

# A trolley of mass M carries a load of mass m on a rope of length L. The swing is small.
CRANE = bangbang.Problem(
    name="Gantry crane",
    states=["x [m]", "v [m/s]", "swing [rad]", "spin [rad/s]"],
    inputs=["force [N]"],
    time_unit="s",
    dynamics=[
        "x' = v",
        "v' = (force + m*g*swing)/M",
        "swing' = spin",
        "spin' = -(force + (M + m)*g*swing)/(M*L)",
    ],
    parameters={"M": 1000, "m": 4000, "L": 8, "g": 9.81},
    x0=0,
    xf=[10, 0, 0, 0],
    horizon=12,
)
ROPES = (4, 8, 12, 16, 20)
PERIOD = 0.02


def main(folder: Path) -> dict[int, bangbang.Solution]:
    moves = {rope: bangbang.critical(CRANE.replace(parameters={"L": rope})) for rope in ROPES}
    print("rope [m]  least force [N]  largest swing [rad]")
    for rope, move in moves.items():
        print(f"{rope:8}  {move.value:15.2f}  {max(map(abs, move.peaks['swing'])):19.3f}")
    worst = max(moves.values(), key=lambda move: move.value)
    print(f"\nThe drive must give {worst.value:.0f} N, for the rope of {worst.problem.parameters['L']:g} m.\n\n{worst}")

    short = bangbang.best_approximation(worst.problem, bound=0.9 * worst.value)
    print(f"\nThe best approximation with a drive 10% weaker ends {-short.miss[0]:.2f} m short.")

    miss = worst.to_csv(folder / "crane.csv", dt=PERIOD)
    print(f"Played every {PERIOD} s, the full drive ends {miss[0]:.1e} m off, with {miss[2]:.1e} rad of swing.")
    worst.save(folder / "crane.png")
    return moves


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
