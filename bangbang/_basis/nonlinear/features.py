"""The times at which a formula may do something so brief that a mesh and an integrator would both step over it."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ..._numerics.arrays import Array
from ..._problem.entries.expression import PYTHON, VARIABLE, Tree, depends_on_time, minus
from ..._problem.nonlinear.values import on_arrays
from ..varying.resolve import resolved, spaced

_GENTLE = ("+", "-", "*", "neg", "if", "sin", "cos")


def arguments(trees: list[Tree]) -> list[list[Tree]]:
    """Those of each function that can make a narrow peak of a smooth argument, with the innermost ones first."""
    found: dict[Tree, int] = {}

    def depth(tree: Tree) -> int:
        if isinstance(tree, Fraction) or tree[0] in (VARIABLE, PYTHON):
            return 0
        inner = max(map(depth, tree[1:]), default=0)
        match tree:
            case ("^", _, Fraction() as power) if power.denominator == 1 and power >= 0:
                own = []
            case ("<" | "<=", a, b):
                own = [minus(a, b)]
            case (name, *operands):
                own = [] if name in _GENTLE else operands[name == "/" :]
        own = list(filter(depends_on_time, own))
        found.update(dict.fromkeys(own, inner))
        return inner + bool(own)

    levels = range(max(map(depth, trees), default=0))
    return [own for level in levels if (own := [tree for tree, k in found.items() if k == level])]


def features(levels: list[list[Tree]], variables: Callable[[Array], Array], edges: Array) -> Array:
    """Such a peak lies where an argument is zero or turns, as for exp(-x^2/w), 1/(w + x^2) or 1/cosh(x/w).

    `variables` gives the formulas' at any times, and is smooth between the `edges`.
    """
    found, edges = list[float](), np.unique(edges)
    for trees in levels if len(edges) > 1 else ():
        function = on_arrays(trees)
        sizes = np.nan_to_num(np.abs(function(variables(edges))), posinf=0).max(1)

        def lifted(t: Array, function: Callable[[Array], Array] = function, sizes: Array = sizes) -> Array:
            values = np.nan_to_num(function(variables(t.ravel())), posinf=0, neginf=0)
            return (values.T + 1e3 * sizes).reshape(*t.shape, -1)  # so that rounding is not followed

        followed = resolved(lifted, spaced([*edges, *found], *edges[[0, -1]]))
        followed.series[:, 0] -= 1e3 * sizes
        followed.series[np.abs(followed.series) < 1e-11 * sizes] = 0
        found += [t for k in range(len(trees)) for turns in (False, True) for t in followed.zeros(k, turns).tolist()]
    return spaced(found, *edges[[0, -1]])[1:-1]
