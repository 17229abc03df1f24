"""Picking a gear ratio: the one with which a motor turns a load soonest, by a search that follows the sensitivities.

Run it as `python examples/sizing.py`.
"""

from scipy.optimize import OptimizeResult, minimize

import bangbang

# A motor of inertia Jm turns a load of inertia J through a gear of ratio N, and must not overspeed.
AXIS = bangbang.Problem(
    name="Geared axis",
    states=["angle [rad]", "speed [rad/s]"],
    inputs=["torque [N m]"],
    time_unit="s",
    dynamics=["speed", "N*torque/(J + N^2*Jm)"],
    parameters={"N": 20, "J": 2, "Jm": 2e-4, "top": 300},
    x0=0,
    xf=[3, 0],
    bound=1.5,
    constraints=["abs(N*speed) <= top"],
)


def duration_and_slope(ratio) -> tuple[float, float]:
    """The slope is None only at a kink, and this problem has none."""
    move = bangbang.min_time(AXIS.replace(parameters={"N": ratio[0]}))
    print(f"{ratio[0]:8.3f}  {move.value:12.6f}  {move.sensitivities['N']:10.2e}")
    return move.value, move.sensitivities["N"]


def main() -> OptimizeResult:
    print("   ratio  duration [s]   slope [s]")
    best = minimize(duration_and_slope, [20], jac=True, bounds=[(5, 200)], options={"gtol": 1e-7, "ftol": 0})
    print(f"\nA ratio of {best.x[0]:.1f} makes the move in {best.fun:.4f} s. It took {best.nfev} solves to find.")
    return best


if __name__ == "__main__":
    main()
