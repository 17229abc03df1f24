"""Runs that meet the optimality conditions of a `Model` whose control is constant on each period."""

import numpy as np

from planted_convex_model import GAUSS, Law, Rejected, require, times
from planted_convex_run import AT_SAMPLES, Run


def periodic(rng, model, z, jumps, touch=None):
    """The run that ends at about z, whose input on each period is the law's for the mean switching function there.

    Where the law jumps, the last costate is turned to put some of those means on a jump, and those inputs lie between
    two values, as they do in a problem that is not planted. `touch` is the time and the normal of a constraint's jump.
    """
    (n, m), N, law, flow = model.B.shape, model.periods, Law(model), model.flow()
    edges = np.unique(np.round([*np.arange(N + 1) / N, *jumps], 15))
    widths, t = np.diff(edges), Run(edges, None, None, None).t
    period, Phi, last = (t[:, 0] * N).astype(int), flow(t), flow(1.0)
    back, means = np.linalg.inv(Phi), (np.arange(N)[:, None] == period) * widths * N
    G = back @ model.matrices(t)[1]
    gained = sum(((t < time)[..., None] * (jump @ flow(time)) for time, jump in jumps.items()), np.zeros(n))
    xf, pf, x, between = z[:n], z[n:].copy(), np.zeros((*t.shape, n)), {}
    terms = [term for term in [*model.running, model.effort] if term]
    coupled = any(term.rows[:, :n].any() for term in terms)

    def dual():
        """The costate carried back to time 0, and the mean switching functions."""
        gradient = sum((term.gradient(t, x) for term in terms), np.zeros((*t.shape, n + m)))
        inside, ends = GAUSS.running(widths, times(Phi.swapaxes(-1, -2), gradient[..., :n]))
        carried = pf @ last + gained + ends[-1] - inside
        return carried, means @ (GAUSS.weights @ (times(G.swapaxes(-1, -2), carried) + gradient[..., n:]))

    if not coupled:
        s = dual()[1]
        off = s - model.fuel_price * np.sign(s)
        for k, j in near_jumps(off, law.boxed & ~law.curved)[: max(np.count_nonzero(pf) - (not model.fuel_price), 0)]:
            low, high = model.lower[j], model.upper[j]
            low, high = (low, high) if not model.fuel_price else (low, 0) if s[k, j] > 0 else (0, high)
            between[k, j] = low + rng.uniform(0.1, 0.9) * (high - low)
    if between:
        chosen, pull = tuple(np.transpose(list(between))), np.einsum("kc,i,cinm->kmn", means, GAUSS.weights, last @ G)
        pf[pf != 0] -= np.linalg.lstsq(pull[chosen][:, pf != 0], off[chosen], rcond=None)[0]
        require(np.abs(dual()[1] - s + off)[chosen].max() < 1e-14 and np.abs(pf).max() > 0.1)
    signs = np.zeros((N, 5, m), bool)
    for _ in range(40):
        (carried, s), before = dual(), x
        held = obeying(law, s, signs)
        for place, value in between.items():
            held[place] = value
        u = np.repeat(held[period][:, None], t.shape[1], 1)
        inside, ends = GAUSS.running(widths, times(G, u) + back @ model.drift)
        x = times(Phi, np.linalg.solve(last, xf) + inside - ends[-1])
        if not coupled or np.abs(x - before).max() < 1e-13:
            break
    else:
        raise Rejected
    for term in model.running:  # the cells do not end at kinks, so there must be none
        require(term.kind not in ("abs", "norm") or np.abs(GAUSS.to_series[-2:] @ term.gradient(t, x)).max() < 1e-11)
    if touch and not coupled:  # another last state makes the constraint level at the touch
        time, normal = touch
        k, lever = np.abs(edges - time).argmin(), normal @ model.matrices(time)[0] @ flow(time)
        if lever @ lever > 0.1:
            x = x - Phi @ lever * (normal @ model.velocity(time, AT_SAMPLES[0] @ x[k], u[k, 0])) / (lever @ lever)
    return Run(edges, x, times(back.swapaxes(-1, -2), carried), u)


def near_jumps(off, jumping):
    """The periods and inputs at which `off` has just changed sign."""
    return [(k + 1, j) for k, j in np.argwhere((off[1:] * off[:-1] < 0) & jumping)]


def obeying(law, s, signs):
    """The law's input on each period. `signs` are a guess, and are corrected."""
    middles, held = (np.arange(len(s)) + 0.5) / len(s), np.zeros_like(s)
    for _ in range(8):
        before = signs.copy()
        for branch in {one.tobytes(): one for one in before}.values():
            some = (before == branch).all((1, 2))
            held[some], guards = law(middles[some], s[some], branch)
            signs[some] = guards > 0
        if (signs == before).all():
            return held
    raise Rejected
