"""Stage 2: from a rough switch structure to exact switching times, adding and dropping arcs on the way."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from ..._basis.zonoids.zonoid import Steps, Zonoid
from ..._numerics.arrays import EPS, Array
from ..._numerics.process.work import tick
from .candidate import Candidate, Dual, better, paired
from .laws import Law
from .repair import restored

_LARGEST_SYSTEM = 80  # unknowns; beyond this the times are eliminated
_ROUNDING = 4 * EPS


class _Solved(Exception):
    pass


class SwitchingSystem:
    """The maximum principle for a fixed order of arcs, as equations in the times, p and the reach.

    With N switches at t_j: the k moments are what the law wants, `p' H(t_j) = 0` for each j, and for a ray
    `p . direction = 1`. The unknowns are each switch's move along x, p in units of its first size, and the reach.
    """

    def __init__(self, zonoid: Zonoid, law: Law, steps: Steps, p: Array) -> None:
        self.zonoid, self.steps = zonoid, steps
        self.which, rates = zonoid.switches(steps)
        self.places = steps.only(self.which)
        self.width, self.size = zonoid.width[self.places.segment], math.sqrt(p @ p)
        self.falls, N, k = -rates, len(self.which), zonoid.k
        self.found = found = zonoid.at(self.places.segment, self.places.x)
        excess = zonoid.at_last_levels(steps) - law.base
        # Each switch's equation is in units of its slope, so that a weak input counts as much as a strong one.
        slopes = np.abs(found[:, 1] @ p) + np.abs(zonoid.H[self.places.segment] @ p).sum(1)
        self.weights = (self.size / (slopes + 1e-300))[:, None, None]
        reach = [] if law.direction is None else [p @ (excess - rates @ found[:, 2])]
        self.start = np.concatenate([np.zeros(N), p / self.size, reach])
        self.fixed, self.constant = np.zeros((len(self.start),) * 2), np.zeros(len(self.start))
        self.constant[:k], self.constant[k + N :] = excess, -1
        if law.direction is None:
            self.fixed[:k, N:] = law.stiffness * self.size * np.eye(k)
        else:
            self.fixed[:k, -1], self.fixed[-1, N:-1] = -law.direction, law.direction * self.size

    def __call__(self, unknowns: Array) -> tuple[Array, Array]:
        """The residual and its Jacobian."""
        zonoid, N, k, (segment, *_) = self.zonoid, len(self.which), self.zonoid.k, self.places
        found = self.found
        if np.count_nonzero(unknowns[:N]):
            segment, x = self._places(unknowns)
            found = zonoid.at(segment, x)
        residual, jacobian, weighed = self.fixed.dot(unknowns) + self.constant, self.fixed.copy(), found * self.weights
        value, slope, _ = (weighed @ unknowns[N : N + k]).T
        heads = found[:, 2]
        if segment is not self.places.segment:
            passed, stretch = zonoid.before[segment] - zonoid.before[self.places.segment], zonoid.width[segment]
            heads = (heads * stretch[:, None] + 2 * passed) / self.width[:, None]
            slope = slope * self.width / stretch
        residual[:k] += self.falls.dot(heads)
        residual[k : k + N] = value
        jacobian[:k, :N], jacobian[k : k + N, N : N + k] = found[:, 0].T * self.falls, weighed[:, 0]
        jacobian[k : k + N].ravel()[:: len(unknowns) + 1] = slope
        return residual, jacobian

    def _places(self, unknowns: Array) -> tuple[Array, Array]:
        moves = np.fmin(np.fmax(unknowns[: len(self.which)], -4.0), 4.0)
        return self.zonoid.moved(self.places.segment, self.places.x + moves)

    def solved(self) -> tuple[Steps, Array]:
        """The control and p where `scipy.optimize` ends. Arcs that shrank to nothing are dropped."""
        known: dict[bytes, tuple[Array, Array]] = {}

        def at(unknowns: Array) -> tuple[Array, Array]:
            if (key := unknowns.tobytes()) not in known:
                residual, _ = known[key] = self(unknowns)
                if residual.dot(residual) < _ROUNDING**2:  # MINPACK would take one more step to see that
                    raise _Solved(unknowns.copy())
            return known[key]

        limits = {"xtol": 1e-8, "ftol": 1e-12, "maxfev": 12, "full_output": True}  # the last keeps it from warning
        try:
            found = optimize.leastsq(lambda x: at(x)[0].copy(), self.start, Dfun=lambda x: at(x)[1], **limits)[0]
        except _Solved as solved:
            [found] = solved.args
        return self._at(found)

    def corrected(self) -> tuple[Steps, Array]:
        """The same from a start that may be all but exact, where a few bare Newton steps cost far less."""
        unknowns, last = self.start, 1.0
        for _ in range(6):
            residual, jacobian = self(unknowns)
            *_, step, singular = lapack.dgesv(jacobian, residual)
            if singular or not (size := np.abs(step).max()) < last / 2:
                break
            unknowns = unknowns - step
            if size**3 < 1e-16 * last**2 and (last < 1 or size < 1e-8):  # what the next step would be
                return self._at(unknowns)
            last = size
        return self.solved()

    def _at(self, unknowns: Array) -> tuple[Steps, Array]:
        segment, x = self.steps.segment.copy(), self.steps.x.copy()
        segment[self.which], x[self.which] = self._places(unknowns)
        p = unknowns[len(self.which) :][: self.zonoid.k] * self.size
        return self.zonoid.pruned(Steps(segment, x, self.steps.level)), p


def worth_solving(zonoid: Zonoid, law: Law, steps: Steps) -> bool:
    """With fewer than k - 1 switches a ray's p is not unique and its Jacobian is singular."""
    switches = len(steps.x) - len(zonoid.starts)
    return switches + zonoid.k <= _LARGEST_SYSTEM and (bool(law.stiffness) or switches >= zonoid.k - 1)


def follow(zonoid: Zonoid, law: Law, dual: Dual, goal: float, rounds: int = 25) -> Candidate:
    """Solves for the times of the arcs that p calls for, finds p's arcs again, and repeats.

    The dual is convex, so it is the safeguard: where the solve does not lower it, a damped step on it does.
    """
    best, damping, hope = paired(zonoid, law, dual, dual.steps), 0.01, 2
    for _ in range(rounds):
        tick("solving for the switching times")
        if best.defect <= goal:
            return best
        if hope and worth_solving(zonoid, law, dual.steps):
            steps, p = SwitchingSystem(zonoid, law, dual.steps, dual.p).solved()
            trial = Dual(zonoid, law, p)
            best = better(best, paired(zonoid, law, trial, steps))
            if best.defect <= goal or trial.value < dual.value:
                dual = trial
                continue
            hope -= 1
        lower, damping = _damped_step(zonoid, law, dual, damping)
        if lower is None:
            break
        dual, hope = lower, hope or int(damping < 1e-3)
        best = better(best, paired(zonoid, law, dual, dual.steps))
    return better(best, restored(zonoid, law, dual, dual.steps)) if best.defect < 1e-3 else best


def _damped_step(zonoid: Zonoid, law: Law, dual: Dual, damping: float) -> tuple[Dual | None, float]:
    """Newton's step on the dual, whose Hessian is the sum over switches of `2 H H' / abs(s')`."""
    p, k = dual.p, zonoid.k
    which, rates = zonoid.switches(dual.steps)
    value, slope, _ = zonoid.at(dual.steps.segment[which], dual.steps.x[which]).transpose(1, 0, 2)
    curvature = np.abs(rates) / np.maximum(np.abs(slope @ p), EPS * (np.abs(slope) @ np.abs(p)) + 1e-300)
    hessian = (value.T * curvature) @ value + law.stiffness * np.eye(k)
    gradient = dual.moments - law.wanted(p, dual.moments)
    steepness, blur = np.linalg.norm(gradient), 4 * np.abs(p) @ zonoid.rounding(dual.steps)
    for _ in range(4):
        system = hessian + damping * steepness / np.linalg.norm(p) * np.eye(k)
        if law.direction is not None:
            system = np.block([[system, law.direction[:, None]], [law.direction, 0]])
        try:
            step = np.linalg.solve(system, np.append(-gradient, np.zeros(len(system) - k)))[:k]
        except np.linalg.LinAlgError:
            break
        trial, promised = Dual(zonoid, law, p + step), -gradient @ step
        if promised <= blur:  # too near the least value to see it fall, so go by the gradient
            flatter = np.linalg.norm(trial.moments - law.wanted(trial.p, trial.moments)) < steepness / 2
            return trial if flatter else None, damping
        if trial.value <= dual.value - 0.1 * promised:
            return trial, damping / 8 if trial.value <= dual.value - 0.4 * promised else damping
        damping = max(damping * 16, 0.1)
    return None, damping


def through_switches(zonoid: Zonoid, steps: Steps, p: Array) -> Array:
    """The multiplier nearest to p whose switching function is zero at every switch."""
    places = steps.only(zonoid.switches(steps)[0])
    at_switches = zonoid.at(places.segment, places.x)[:, 0]
    return p - np.linalg.lstsq(at_switches, at_switches @ p, rcond=1e-9)[0]


def polished(zonoid: Zonoid, law: Law, dual: Dual, steps: Steps) -> Candidate:
    """The best pair near a control whose arcs did not come from the roots of a switching function."""
    best = restored(zonoid, law, dual, steps)
    steps = best.steps
    if worth_solving(zonoid, law, steps):
        steps, p = SwitchingSystem(zonoid, law, steps, dual.p).solved()
    else:
        p = through_switches(zonoid, steps, dual.p)
    trial = Dual(zonoid, law, p)
    if trial.value <= dual.value + 4 * np.abs(dual.p) @ zonoid.rounding(steps):
        dual = trial
        best = better(best, paired(zonoid, law, dual, best.steps))
    return better(restored(zonoid, law, dual, steps), best)
