"""Measures Douglas-Rachford and Peaceman-Rachford against exact solutions, on the paper's three plants."""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import root

import bangbang
from bangbang._paper.experiments import experiments


def least_energy(problem, bound, panels=20_000):
    """With no splitting and no held control: the optimum is clip(G'p), so solve its end conditions for p."""
    A, b, T = problem.A, problem.B[:, 0], problem.horizon[1]
    h = T / panels
    step, G = expm(A * h), [[expm(A * h * (0.5 + side / 12**0.5)) @ b for side in (-1, 1)]]  # two Gauss points
    for _ in range(panels - 1):
        G.append(G[-1] @ step.T)
    Q, R = np.linalg.qr(np.reshape(G, (-1, len(b))))
    d = np.linalg.solve(R.T, problem.xf - expm(A * T) @ problem.x0) / (h / 2)
    found = root(lambda p: np.clip(Q @ p, -bound, bound) @ Q - d, d, tol=1e-12)
    if np.linalg.norm(found.fun) > 1e-11 * np.linalg.norm(d):
        raise RuntimeError(found.message)
    return np.square(np.clip(Q @ found.x, -bound, bound)).sum() * h / 4


def main():
    print("| Plant | Goal | Method | Status | Iterations | Last estimate | `gap` | `mean_gap` |")
    print("|---" * 8 + "|")
    for experiment in experiments():
        problem, short, enough = experiment.problem, experiment.bounds[0], experiment.enough
        exact = bangbang.best_approximation(problem, short)
        for goal, bound, truth in (("gap", short, exact.value), ("energy", enough, least_energy(problem, enough))):
            for name, method in (("DR", bangbang.douglas_rachford), ("PR", bangbang.peaceman_rachford)):
                run, vectors = method(problem, bound, goal=goal), ["", ""]
                if goal == "gap":
                    v = exact.gap((run.t[:-1] + run.t[1:]) / 2)
                    vectors = [f"{np.linalg.norm(x - v) / np.linalg.norm(v):.0e}" for x in (run.gap, run.mean_gap)]
                error = f"{abs(run.estimates[-1] / truth - 1):.0e}"
                row = [problem.name, f"{goal}, a = {bound:g}", name, run.status, f"{run.iterations:,}", error]
                print("|", " | ".join(row + vectors), "|")


if __name__ == "__main__":
    main()
