"""From the polynomial multipliers of a mesh to ones that leave the checker little to pay for."""

from __future__ import annotations

import numpy as np

from ...._basis.convex.cells import ENDS, Cells, along, restricted
from ...._basis.convex.evidence import Dual
from ...._check.constrained.transitions import Transitions
from ...._numerics import legendre, positivity
from ...._numerics.arrays import Array
from .. import meshes
from .transcription import Outer

_PLACES = -np.cos(np.linspace(0, np.pi, 49))
_SIGNS = 3  # changes on a cell; more are taken for noise


def pulls_of(dual: Dual) -> Array:
    """The residuals on the inputs."""
    cells, programme = dual.cells, dual.cells.programme
    terms = cells.F.transposed().times(dual.costate[..., None]) + cells.G.transposed().times(dual.density[..., None])
    pull = terms[..., 0] if programme.H is None else terms[..., 0] + dual.point @ programme.H
    pull[:, 0] += programme.q
    return pull[..., programme.n : -1]


def absorbed(outer: Outer) -> Dual:
    """A polynomial density leaves a residual on the inputs. A square takes that up, and so does a row that binds.

    An input's own two limits take all of it, on cells that end where its switching function changes sign.
    """
    programme, n = outer.cells.programme, outer.cells.programme.n
    dual, walls = _on(outer, meshes.resolving(programme, outer.cells.edges)[0]), _walls(outer.cells)
    pulls = pulls_of(dual)
    roots = [_roots(dual.cells, _switching(dual, pulls, i, rows)) for i, rows in walls.items()]
    edges = meshes.joined(programme, np.concatenate([[], *roots]), dual.cells.edges)
    if len(edges) > len(dual.cells.edges) and programme.has_room_for(len(edges)):
        pulls = pulls_of(dual := _on(outer, edges))
    cells, density = dual.cells, dual.density
    paid = np.zeros(programme.m, bool) if programme.H is None else np.diag(programme.H)[n:-1] > 0
    floors = (-positivity.upper_bounds(-density.swapaxes(1, 2), -np.inf).max(2)).clip(0)
    gains = cells.G.series[:, 0, :, n:-1] * (~cells.G.swing[..., n:-1].any(2) * floors)[..., None] * ~paid
    change = -pulls @ np.linalg.pinv(gains, 1e-6) * floors[:, None]
    density += change * (np.abs(change).sum(1) <= floors).all(1)[:, None, None]
    pulls = pulls_of(dual)
    for i, rows in walls.items():
        switching, gains = _switching(dual, pulls, i, rows), cells.G.series[0, 0, rows, n + i]
        values = switching @ legendre.values(_PLACES).T
        for side, sign in enumerate((1, -1)):
            some = np.flatnonzero((sign * values).min(1) > -1e-9 * np.abs(values).max(1) - 1e-13)
            density[some, :, rows[side]], density[some, :, rows[1 - side]] = -switching[some] / gains[side], 0
    if programme.H is not None and dual.point is not None:
        columns = n + paid.nonzero()[0]
        dual.point[..., columns] -= pulls[..., paid] @ np.linalg.inv(programme.H[np.ix_(columns, columns)])
    return _closed(Dual.of(cells, dual.costate.sum(1), density, dual.atoms, dual.p, dual.point))


def _on(outer: Outer, edges: Array) -> Dual:
    coarse = outer.cells.edges
    old = coarse.searchsorted((edges[:-1] + edges[1:]) / 2) - 1
    is_last = np.diff(old, append=len(old)) > 0
    atoms = outer.weights[old, :2] * np.column_stack([np.diff(old, prepend=-1) > 0, is_last])[..., None]
    anchors = np.where(is_last[:, None], outer.costates[old], np.nan)
    density, point = (restricted(coarse, series, edges) for series in (outer.density, outer.z))
    return _closed(Dual.of(Cells(outer.cells.programme, edges), anchors, density, atoms, outer.p, point))


def _closed(dual: Dual) -> Dual:
    """With a costate that jumps only by the atoms, unless an unstable plant would magnify that change."""
    cells, n = dual.cells, dual.cells.programme.n
    sides, pushes = along(ENDS, dual.costate), (dual.atoms[:, :, None] @ cells.G.at(ENDS))[:, :, 0, :n]
    jumps, changes = sides[1:, 0] + pushes[1:, 0] + pushes[:-1, 1] - sides[:-1, 1], np.zeros((cells.count, n))
    across = Transitions(cells).across[..., :n]
    for j in reversed(range(cells.count - 1)):
        changes[j] = jumps[j] + changes[j + 1] @ across[j + 1]
    if not np.abs(changes).max() <= 100 * np.abs(jumps).sum():
        changes[:] = 0
        changes[:-1, -1] = jumps[::-1, -1].cumsum()[::-1] * (cells.programme.statement.level is not None)
    return Dual.of(cells, sides[:, 1] + changes, *dual[2:])


def _walls(cells: Cells) -> dict[int, list[int]]:
    """For each input that no square is paid for: the rows of its lower and upper limit, if no others hold it alone."""
    programme, walls = cells.programme, {}
    n, sizes = programme.n, cells.G.size.max(0)
    plant = slice(n - (programme.statement.level is not None))
    is_own = ~sizes[:, plant].any(1) & ((sizes[:, n:-1] > 0).sum(1) == 1) & ~cells.G.swing[..., n:-1].any((0, 2))
    for i in range(programme.m):
        gains = cells.G.series[0, 0, :, n + i] * is_own
        if (gains < 0).sum() == (gains > 0).sum() == 1 and (programme.H is None or not programme.H[n + i].any()):
            walls[i] = [int(gains.argmin()), int(gains.argmax())]
    return walls


def _switching(dual: Dual, pulls: Array, i: int, rows: list[int]) -> Array:
    """The pull on an input, without that of its own limits."""
    return pulls[..., i] - dual.density[..., rows] @ dual.cells.G.series[0, 0, rows, dual.cells.programme.n + i]


def _roots(cells: Cells, series: Array) -> Array:
    values = series @ legendre.values(_PLACES).T
    changes = values[:, :-1] * values[:, 1:] < 0
    cell, k = np.nonzero(changes & (changes.sum(1) <= _SIGNS)[:, None] & (np.abs(values).max(1) > 1e-10)[:, None])
    x = (_PLACES[k] + _PLACES[k + 1]) / 2
    for _ in range(5):
        value, slope, _ = (legendre.basis(x) * series[cell, None]).sum(2).T
        x = np.clip(x - np.nan_to_num(value / slope), _PLACES[k], _PLACES[k + 1])
    return cells.edges[cell] + cells.widths[cell] * (x + 1) / 2
