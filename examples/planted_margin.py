"""How far a part's target lies inside what its box can reach.

A costate gives only an upper bound on the margin, which is far too high near a corner of the reachable set. So this
solves the linear programme on a quadrature of the control's own arcs, in high precision. The result is good to a
small factor, and serves to label a draw and to choose its rtol. No planted answer depends on it.
"""

import numpy as np
from flint import arb, arb_mat

NODES = [((x + 1) / 2, w / 2) for x, w in np.transpose(np.polynomial.legendre.leggauss(10)).tolist()]


def margin(part, effects):
    """bound / critical bound - 1, where a box that excludes zero is scaled about its middle.

    It is below 1e-20 for a target anywhere on the boundary, even where a smaller bound would do.
    """
    k, columns, shares = len(part.rows), [], []
    # A tiny cube of slack keeps dependent conditions solvable, and a free initial entry is a huge input.
    for column in [*(np.eye(k) * 1e-40).tolist(), *([x * 1e20 for x in one] for one in part.free_effects())]:
        columns.append(column)
        shares.append([0.5, 0])
    for effect, arcs, lower, upper in zip(effects, part.control, part.lower, part.upper, strict=True):
        for a, b, u in arcs:
            lows, highs = lower.poly((a + b) / 2), upper.poly((a + b) / 2)
            for node, weight in NODES:
                time = (a + (b - a) * node).mid()
                low, high = lows(time), highs(time)
                if high > low:
                    share, size = (u(time) - low) / (high - low), (high - low) * (b - a) * weight
                    centre = 0.5 if low * high > 0 else -low / (high - low)
                    columns.append([g(time) * size for g in effect])
                    shares.append([share, share - centre + (share - 0.5) * 1e-9])
    columns = arb_mat(columns).transpose().mid()
    target, outward = (columns * arb_mat(shares)).transpose().tolist()
    noise = np.random.default_rng(0).standard_normal((k, len(shares))) * 1e-75  # breaks ties
    return _reach(columns + arb_mat(noise.tolist()), arb_mat([target]).transpose(), outward)


def _reach(columns, target, outward):
    """The largest e with columns @ shares = target + e outward for shares from 0 to 1, by the dual simplex method."""
    k, count, listed = len(outward), columns.ncols(), columns.transpose().tolist()
    lead = max(range(k), key=lambda j: abs(float(outward[j])))
    if not abs(outward[lead]) > 1e-30:
        return 0.0
    basis = [j for j in range(k) if j != lead]
    for _ in range(200):
        inverse = arb_mat([outward, *(listed[j] for j in basis)]).transpose().mid()
        inverse = inverse.solve(arb_mat(np.eye(k).tolist()), algorithm="approx").mid()
        prices = (arb_mat(inverse.tolist()[:1]) * columns).mid().entries()
        full = arb_mat(count, 1, [int(price > 0 and j not in basis) for j, price in enumerate(prices)])
        reach, *shares = (inverse * (target - columns * full)).mid().entries()
        excess = [max(-share, share - 1).mid() for share in shares]
        if not shares or max(excess) < 1e-30:
            return -float(reach)
        i = max(range(k - 1), key=excess.__getitem__)
        rates = (arb_mat([inverse.tolist()[i + 1]]) * columns * shares[i].sgn()).mid().entries()
        steps = [
            ((-prices[j] / rates[j]).mid(), j) for j in range(count) if j not in basis and prices[j] * rates[j] < 0
        ]
        gained = arb(0)
        for _, j in sorted(steps):
            basis[i], gained = j, gained + abs(rates[j])
            if gained > excess[i]:
                break
    return 0.0
