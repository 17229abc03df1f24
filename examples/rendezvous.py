"""A satellite rendezvous: the least thrust that brings a chaser to its target in half an orbit.

Run it as `python examples/rendezvous.py [FOLDER]`. It needs python-control, which holds the model and flies the
exported thrust as a check. It writes rendezvous.csv and rendezvous.json.
"""

import sys
from pathlib import Path

import control
import numpy as np

import bangbang

RATE = 0.00113  # of a circular orbit about 400 km up, in rad/s
MASS = 150  # kg
START = [-200, -1500, 300, 0, 0, 0]  # below, behind and beside the target, in m and m/s
DURATION = 2780  # s
PERIOD = 10  # of the flight computer, in s


def chaser() -> control.StateSpace:
    """The Clohessy-Wiltshire equations: x points away from the Earth, y along the orbit and z across it."""
    stiffness = np.diag([3 * RATE**2, 0, -(RATE**2)])
    coriolis = np.array([[0, 2 * RATE, 0], [-2 * RATE, 0, 0], [0, 0, 0]])
    A = np.block([[np.zeros((3, 3)), np.eye(3)], [stiffness, coriolis]])
    B = np.vstack([np.zeros((3, 3)), np.eye(3) / MASS])
    states, inputs = ["x", "y", "z", "vx", "vy", "vz"], ["radial", "along", "across"]
    return control.ss(A, B, np.eye(6), 0, states=states, inputs=inputs, name="Rendezvous")


def main(folder: Path) -> tuple[bangbang.Solution, np.ndarray, np.ndarray]:
    plant = chaser()
    least = bangbang.critical(bangbang.Problem(plant, x0=START, xf=0, horizon=DURATION))
    print(least)
    least.save(folder / "rendezvous.json")
    reported = least.to_csv(folder / "rendezvous.csv", dt=PERIOD)

    # forced_response joins a continuous plant's samples with straight lines. Sampling the plant holds them.
    thrust = np.loadtxt(folder / "rendezvous.csv", delimiter=",", skiprows=1)[:, 1:].T
    thrust = np.column_stack([thrust, np.zeros(3)])  # one more sample, for the state at the end
    flown = control.forced_response(plant.sample(PERIOD, "zoh"), None, thrust, START).states[:, -1]
    print(f"\nWith the thrust held for {PERIOD} s at a time, the chaser ends at:\n       reported  python-control")
    for label, ours, theirs in zip(plant.state_labels, reported, flown, strict=True):
        print(f"{label:2}  {ours:+.4e}  {theirs:+14.4e}")
    return least, reported, flown


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
