"""A programme in Ipopt."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._basis.nonlinear.library import Derivative, casadi
from ..._basis.nonlinear.point import Point, Units
from ..._basis.nonlinear.programme import Programme
from ..._basis.nonlinear.scaled import Scaled
from ..._numerics.process.signals import deferred_signals

FARTHEST = 1e3  # a duration or a bound stays within this factor of its unit
FEASIBLE = 1e-5  # a miss, in its unit
PRICE = 1e3  # of a miss, in the units of the row and the objective

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0,
    "option_file_name": "",
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 200,
    "min_refinement_steps": 0,
}
_COLD = {"tol": 1e-6, "mu_init": 1e-1}
_WARM = {"tol": 1e-9, "mu_init": 1e-4, "bound_push": 1e-4, "bound_frac": 1e-4}


class Outcome(NamedTuple):
    point: Point
    miss: float  # the most by which a row is broken, in its unit
    is_stationary: bool
    is_runaway: bool = False  # its duration would not settle


def _constant(matrix: Any) -> Any:
    ca, matrix = casadi(), sparse.csc_array(matrix).sorted_indices()
    return ca.DM(ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist()), matrix.data.tolist())


class Ipopt:
    """It is made once for many starts, each in its own units.

    The end conditions and the entries to arcs may be missed, at a price. So Ipopt need not restore feasibility, and
    conditions that repeat each other, as a quaternion's do, are no trouble. CasADi would take longer to differentiate
    the whole programme than Ipopt to solve it, so the derivatives are put together from those at one node.
    """

    def __init__(self, programme: Programme, is_warm: bool = False) -> None:
        ca, self.programme = casadi(), programme
        is_hard = np.isinf(programme.greatest)
        is_hard[np.concatenate([programme.defects.ravel(), programme.lengths, programme.path[programme.path >= 0]])] = 1
        soft, count, size = np.flatnonzero(~is_hard), programme.count, programme.size
        self._soft, self.margins = soft, np.zeros(count)  # by which the inequalities are tightened
        misses = sparse.csr_array(
            (np.tile([1.0, -1.0], len(soft)), (soft.repeat(2), range(2 * len(soft)))), (count, 2 * len(soft))
        )
        z, p = ca.MX.sym("z", size + misses.shape[1]), ca.MX.sym("p", size + count + 1)
        share, multipliers = ca.MX.sym("share"), ca.MX.sym("y", count - 1)
        columns, factors, price = p[:size], p[size:-1], p[-1]
        w, y = columns * z[:size], factors * ca.vertcat(share, multipliers)

        def blocks(derivative: Derivative, *arguments: Any) -> Any:
            pattern = ca.kron(ca.Sparsity.diag(points := arguments[0].shape[1]), derivative.pattern)
            return ca.sparsity_cast(ca.vec(derivative.function.map(points)(*arguments)), pattern)

        jacobian = _constant(programme.linear)
        values, hessian = jacobian @ w + programme.constant, ca.MX(size, size)
        for function, *maps in programme.blocks:
            gather, scatter = map(_constant, maps)
            points = ca.reshape(gather @ w, function.takes, -1)
            values += scatter @ ca.vec(function.value.function.map(points.shape[1])(points))
            if function.jacobian.pattern.nnz():
                jacobian += scatter @ blocks(function.jacobian, points) @ gather
            if function.hessian.pattern.nnz():
                weights = ca.reshape(scatter.T @ y, function.gives, -1)
                hessian += gather.T @ (blocks(function.hessian, points, weights) @ gather)
        elastic = ca.vertcat(price * ca.DM.ones(1, misses.shape[1]), _constant(misses[1:]))
        values = factors * values + elastic @ z[size:, 0]
        jacobian = ca.horzcat(ca.diag(factors) @ jacobian @ ca.diag(columns), elastic)
        hessian = ca.diagcat(ca.triu(ca.diag(columns) @ hessian @ ca.diag(columns)), ca.MX(*[misses.shape[1]] * 2))
        options = {
            "grad_f": ca.Function("grad_f", [z, p], [values[0], ca.densify(jacobian[0, :].T)]),
            "jac_g": ca.Function("jac_g", [z, p], [values[1:], jacobian[1:, :]]),
            "hess_lag": ca.Function("hess_lag", [z, p, share, multipliers], [hessian]),
            "ipopt": _OPTIONS | (_WARM if is_warm else _COLD) | {"max_iter": 150 if programme.mesh.is_grid else 70},
            **dict.fromkeys(("print_time", "show_eval_warnings", "error_on_fail", "calc_lam_p", "inputs_check"), False),
            "no_nlp_grad": True,
        }
        self._solver = ca.nlpsol("solver", "ipopt", {"x": z, "p": p, "f": values[0], "g": values[1:]}, options)

    def solve(self, start: Point, units: Units | None = None, longest: float = np.inf, price: float = PRICE) -> Outcome:
        """Each tied time stays where it is. A miss that was worth its price must not pass for none, however slight."""
        found, is_bought = self._at_a_price(start, units, longest, price)
        if is_bought and found.miss <= FEASIBLE:
            dearer, is_bought = self._at_a_price(start, units, longest, PRICE**3)
            return found if is_bought or not dearer.is_stationary else dearer
        return found

    def _at_a_price(self, start: Point, units: Units | None, longest: float, price: float) -> tuple[Outcome, bool]:
        programme, scaled, spare = self.programme, Scaled(start, units), np.zeros(2 * len(self._soft))
        factors, lower, upper = 1 / scaled.rows, programme.lower.copy(), programme.upper.copy()
        factors[0] *= (weight := programme.cells if programme.mesh.is_grid else 1.0)
        upper[programme.junctions[-1]] = min(upper[programme.junctions[-1]], programme.statement.start + longest)
        for j in (j for j in (programme.junctions[-1], programme.bound) if lower[j] < upper[j]):
            reach = scaled.columns[j] * FARTHEST ** np.array([-1.0, 1.0])
            lower[j], upper[j] = np.minimum(lower[j] + reach, upper[j])
        lower[programme.tied] = upper[programme.tied] = start.w[programme.tied]
        with deferred_signals():
            found = self._solver(
                x0=np.append(start.w / scaled.columns, spare),
                p=np.concatenate([scaled.columns, factors, [price * weight]]),
                lbx=np.append(lower / scaled.columns, spare),
                ubx=np.append(upper / scaled.columns, spare + np.inf),
                lbg=programme.least[1:],
                ubg=(programme.greatest - self.margins / scaled.rows)[1:],
            )
        w = (found["x"].full()[: programme.size, 0] * scaled.columns).clip(lower, upper)
        point = Point(programme, w, np.append(1.0, found["lam_g"].full()[:, 0] * factors[1:] / factors[0]))
        values = point.values / scaled.rows
        miss = np.maximum(programme.least - values, values - programme.greatest)[1:].max()
        miss, is_stationary = float(miss) if np.isfinite(values).all() else np.inf, self._solver.stats()["success"]
        is_bought = is_stationary and (np.abs(scaled.multipliers(point.y))[self._soft] > 0.99 * price).any()
        return Outcome(point, miss, is_stationary), bool(is_bought)
