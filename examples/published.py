"""Five published nonlinear problems, beside their published values.

python examples/published.py
"""

import time

from bangbang import NotCertified, Problem, min_time, minimize

REACTION = "(x2 + 0.5)*exp(25*x1/(x1 + 2))"
INERTIA = "(31/36 + 9/4*sin(x3)^2)"
PROBLEMS = [
    (
        "Stirred tank (Luus and Cormack)",
        0.133094,
        minimize,
        {"dynamics": [f"-(2 + u)*(x1 + 0.25) + {REACTION}", f"0.5 - x2 - {REACTION}"], "x0": 0.09, "horizon": 0.78}
        | {"cost": "x1^2 + x2^2 + 0.1*u^2"},
    ),
    (
        "Rayleigh with a mixed constraint (Betts)",
        44.8044433,
        minimize,
        {"dynamics": ["x2", "-x1 + x2*(1.4 - 0.14*x2^2) + 4*u"], "x0": -5, "horizon": 4.5, "cost": "u^2 + x1^2"}
        | {"constraints": ["u + x1/6 <= 0"]},
    ),
    (
        "Lotka-Volterra fishing (mintOC)",
        1.34408,
        minimize,
        {"dynamics": ["x1 - x1*x2 - 0.4*x1*u", "-x2 + x1*x2 - 0.2*x2*u"], "x0": [0.5, 0.7], "horizon": 12}
        | {"cost": "(x1 - 1)^2 + (x2 - 1)^2", "lower": 0, "upper": 1},
    ),
    (
        "Two-link robot (Luus)",
        2.98229,
        min_time,
        {
            "dynamics": [
                f"(sin(x3)*(9/4*cos(x3)*x1^2 + 2*x2^2) + 4/3*(u1 - u2) - 3/2*cos(x3)*u2)/{INERTIA}",
                f"-(sin(x3)*(7/2*x1^2 + 9/4*cos(x3)*x2^2) - 7/3*u2 + 3/2*cos(x3)*(u1 - u2))/{INERTIA}",
                "x2 - x1",
                "x1",
            ],
            "x0": [0, 0, 0.5, 0],
            "xf": [0, 0, 0.5, 0.522],
            "bound": 1,
        },
    ),
    (
        "Hypersensitive (Rao and Mease)",
        6.7241,
        minimize,
        {"dynamics": ["-x^3 + u"], "x0": 1, "xf": 1.5, "horizon": 10_000, "cost": "x^2 + u^2"},
    ),
]

if __name__ == "__main__":
    for name, published, call, keys in PROBLEMS:
        started = time.perf_counter()
        try:
            found = call(Problem(**keys))
            outcome = f"{found.value:.10g} ({found.optimality}), others {found.other_optima}"
        except NotCertified as refusal:
            outcome = str(refusal)
        print(f"{name}: published {published}; {outcome}; {time.perf_counter() - started:.1f} s")
