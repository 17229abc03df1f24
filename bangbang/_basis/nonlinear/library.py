"""CasADi, which is an extra: a function of one point with its derivatives, at many points at once."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from fractions import Fraction
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem
from ..._numerics.process.caching import cached_property
from ..._problem.entries import expression
from ..._problem.entries.expression import ARITHMETIC, SMOOTH, TIME, VARIABLE, Tree


def casadi() -> ModuleType:
    try:
        import casadi
    except ImportError:
        remedy = 'install the "nonlinear" extra, or run: pip install "casadi>=3.7"'
        raise InvalidProblem(f"a nonlinear problem or a free horizon needs CasADi; {remedy}") from None
    return casadi


def symbolic(trees: Sequence[Tree], variables: Any, t: Any) -> Any:
    """A column of CasADi's expressions."""
    ca = casadi()
    table = ARITHMETIC | {name: getattr(ca, name) for name in (*SMOOTH, "floor")}
    table |= {"<": operator.lt, "<=": operator.le, "^": operator.pow, "abs": ca.fabs, "if": ca.if_else}

    def squares(entries: Sequence[Tree]) -> Any:
        return sum(of(entry) ** 2 for entry in entries)

    def of(tree: Tree) -> Any:
        if isinstance(tree, Fraction) or not expression.depends_on_time(tree):
            return ca.SX(expression.to_float(tree))
        if tree == TIME or tree[0] == VARIABLE:
            return t if tree == TIME else variables[tree[1]]
        match tree:
            case ("^", ("norm" | "abs", *entries), 2):  # which is smooth at zero, as its parts are not
                return squares(entries)
            case ("norm", *entries):
                return ca.sqrt(squares(entries) + math.ulp(1e-200))
        return table[tree[0]](*map(of, tree[1:]))

    return ca.vertcat(ca.SX(0, 1), *map(of, trees))


class Derivative:
    """A CasADi function whose result is the nonzeros of a matrix with this `pattern`."""

    def __init__(self, arguments: list[Any], matrix: Any) -> None:
        ca = casadi()
        self.pattern = matrix.sparsity()
        self.function = ca.Function("f", arguments, [ca.vec(matrix.nz[:])], {"cse": True})
        self._rows, self._columns = (np.array(x, int) for x in self.pattern.get_triplet())
        self._mapped: dict[int, Any] = {}

    def __call__(self, *arguments: Array) -> Array:
        """Each has a row for every point, and so has the result."""
        count, given = len(arguments[0]), [np.ascontiguousarray(x, float) for x in arguments]
        found = np.empty((count, len(self._rows)))
        if found.size:
            if count not in self._mapped:
                self._mapped[count] = self.function.map(count)
            buffer, evaluate = self._mapped[count].buffer()
            for k, x in enumerate(given):
                buffer.set_arg(k, x.data)
            buffer.set_res(0, found.data)
            evaluate()
        return found

    def dense(self, *arguments: Array) -> Array:
        """Shape (points, rows, columns)."""
        found = np.zeros((len(arguments[0]), *self.pattern.shape))
        found[:, self._rows, self._columns] = self(*arguments)
        return found

    def on_the_diagonal(self, *arguments: Array) -> sparse.csr_array:
        """With one block for each point."""
        values, (rows, columns) = self(*arguments), self.pattern.shape
        first = np.arange(len(values))[:, None]
        places = (first * rows + self._rows).ravel(), (first * columns + self._columns).ravel()
        return sparse.csr_array((values.ravel(), places), (len(values) * rows, len(values) * columns))


class Pointwise:
    """The `results` as a function of `z`. The Hessian is that of their sum with some weights."""

    def __init__(self, z: Any, results: Any) -> None:
        self._z, self._results = z, casadi().densify(results)
        self.takes, self.gives = z.numel(), results.numel()
        self.value = Derivative([z], self._results)

    @cached_property
    def jacobian(self) -> Derivative:
        return Derivative([self._z], casadi().jacobian(self._results, self._z))

    @cached_property
    def hessian(self) -> Derivative:
        ca = casadi()
        weights = ca.SX.sym("weights", self.gives)
        return Derivative([self._z, weights], ca.hessian(ca.dot(weights, self._results), self._z)[0])
