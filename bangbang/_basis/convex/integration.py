"""X' = M X + f on each cell by itself, as a Legendre series."""

from __future__ import annotations

import functools

import numpy as np
from scipy.linalg import lapack

from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.flow import exponentials
from ..._numerics.legendre import TERMS
from ..._numerics.process.work import tick
from .cells import ENDS, Cells, along

_CHUNK = 4_000_000  # entries of the systems that are solved at once


@functools.cache
def _integral() -> Array:
    """Takes a slope's series to its integral's. The last term is Radau's, which makes stiff modes die out."""
    integral = np.tril(np.triu(legendre.integration().T, -1), 1)
    integral[-1, -1] = -integral[-2, -1]
    return integral


def integrated(M: Array, widths: Array, start: Array, forcing: Array) -> Array:
    """Shape (cells, TERMS, n, columns), like `forcing`. M is (n, n), or (cells, TERMS, n, n) at the Gauss nodes."""
    if M.ndim == 2 and len(widths) > 20 * len(M) and (like := _alike(M, widths, start, forcing)) is not None:
        return like
    n, right = M.shape[-1], along(_integral(), forcing) * widths[:, None, None, None]
    right[:, 0] += start
    step = max(_CHUNK // (TERMS * n * n * (6 if M.ndim == 2 else TERMS)), 1)
    for first in range(0, len(widths), step):
        tick("following the motion")
        some = slice(first, first + step)
        right[some] = (
            _banded(M, widths[some], right[some]) if M.ndim == 2 else _dense(M[some], widths[some], right[some])
        )
    return right


def _alike(M: Array, widths: Array, start: Array, forcing: Array) -> Array | None:
    """Where most cells are as wide as each other, to rounding, one solve gives the map for them all."""
    n, width, terms = len(M), np.median(widths), int(np.flatnonzero(forcing.any((0, 2, 3))).max(initial=0)) + 1
    is_like, columns = np.abs(widths - width) < 1e-15, forcing.shape[3]
    if is_like.sum() * columns < 4 * (terms + 1) * n:
        return None
    unit = np.eye((TERMS + 1) * n, (terms + 1) * n).reshape(1, TERMS + 1, n, -1)
    responses = integrated(M, np.array([width]), unit[:, 0], unit[:, 1:])[0]
    start = np.broadcast_to(start, (len(widths), n, columns))
    causes = np.concatenate([start[:, None], forcing[:, :terms]], 1).reshape(len(widths), -1, columns)
    series = np.tensordot(causes, responses, (1, 2)).transpose(0, 2, 3, 1)
    series[:, 1:] *= (widths / width)[:, None, None, None]  # so that the slopes stay the same
    series[:, 0] = start + (series[:, 0] - start) * (widths / width)[:, None, None]
    if not is_like.all():
        series[~is_like] = integrated(M, widths[~is_like], start[~is_like], forcing[~is_like])
    return series


def _banded(M: Array, widths: Array, right: Array) -> Array:
    """Integration couples only neighbouring terms, so all the cells make one banded system."""
    n = len(M)
    reach = 2 * n - 1
    rows, columns, terms, places = _band(n)
    band = np.zeros((TERMS * n, 3 * reach + 1))
    band[places] = terms * M[rows, columns]
    system = -widths[:, None, None] * band
    system[..., 2 * reach] += 1
    flat = right.reshape(-1, right.shape[-1])
    return lapack.dgbsv(reach, reach, system.reshape(len(flat), -1).T, flat, overwrite_ab=True)[2].reshape(right.shape)


@functools.cache
def _band(n: int) -> tuple[Array, Array, Array, tuple[Array, Array]]:
    """For each entry of the Kronecker product of the integral and M: M's row and column, its factor, and its place."""
    i, j = (index[:, None, None] for index in _integral().nonzero())
    i, j, rows, columns = (part.ravel() for part in np.broadcast_arrays(i, j, np.arange(n)[:, None], np.arange(n)))
    return rows, columns, _integral()[i, j], (j * n + columns, 4 * n - 2 + (i - j) * n + rows - columns)


def _dense(M: Array, widths: Array, right: Array) -> Array:
    rule, count, size = legendre.gauss(), len(widths), TERMS * M.shape[-1]
    weights, scaled = _integral() @ rule.analysis, M * widths[:, None, None, None]
    integral, given = rule.synthesis @ weights, along(rule.synthesis, right)
    if (values := _iterated(integral, scaled, given)) is None:
        system = np.eye(size) - (integral[:, None, :, None] * scaled.swapaxes(1, 2)[:, None]).reshape(count, size, size)
        values = np.linalg.solve(system, given.reshape(count, size, -1)).reshape(right.shape)
    # As an integral, the series has less rounding in its high terms, which its slope would magnify.
    return right + along(weights, scaled @ values)


def _iterated(integral: Array, M: Array, given: Array) -> Array | None:
    """Picard's series, which is far quicker than elimination. None where its terms would grow and cancel."""
    values, term, sizes = given.copy(), given, list[float]()
    for _ in range(40):
        values += (term := along(integral, M @ term))
        sizes.append(max(term.max(initial=0), -term.min(initial=0)))
        if sizes[-1] <= 1e-17 * max(sizes):
            return values if max(sizes) <= 30 * np.abs(values).max(initial=0) else None
        if sizes[-1] > 1e4 * sizes[0]:
            break
    return None


def responses(cells: Cells, start: Array, forcing: Array, adjoint: bool = False) -> Array:
    """Of the plant from each cell's start, or of its adjoint, -X' = A'X + f, back from each cell's end."""
    n = cells.programme.n
    A = cells.F.at(legendre.gauss().synthesis)[..., :n] if cells.F.varies else cells.F.series[0, 0, :, :n]
    if not adjoint:
        return integrated(A, cells.widths, start, forcing)
    flip = ENDS[0][:, None, None]
    return flip * integrated(A[:, ::-1].swapaxes(2, 3) if A.ndim > 2 else A.T, cells.widths, start, flip * forcing)


def across(cells: Cells) -> Array:
    """Shape (cells, n, width): takes z at each cell's start to the state at its end, if the inputs are constant."""
    n, width = cells.programme.n, cells.programme.width
    if not cells.F.varies:
        widths, kind = np.unique(cells.widths, return_inverse=True)
        return exponentials(np.eye(width, n) @ cells.F.series[0] * widths[:, None, None])[kind, :n]
    z = np.zeros((cells.count, TERMS, width, width))
    z[:, 0, n:] = np.eye(width)[n:]
    return responses(cells, np.eye(n, width), cells.F.times(z)).sum(1)


def followed(cells: Cells, anchors: Array, forcing: Array, adjoint: bool = False, jumps: Array | None = None) -> Array:
    """Shape (cells, TERMS, n). A cell whose anchor is NaN goes on from where its neighbour ends, plus its jump."""
    n, unknown, way = cells.programme.n, np.flatnonzero(np.isnan(anchors).any(1)), -1 if adjoint else 1
    if not len(unknown):
        return responses(cells, anchors[..., None], forcing[..., None], adjoint)[..., 0]
    columns = np.concatenate([np.zeros((*forcing.shape, n)), forcing[..., None]], 3)
    series = responses(cells, np.eye(n, n + 1), columns, adjoint)
    anchors = np.column_stack([anchors, np.ones(len(anchors))])
    maps = along(ENDS, series)[:, int(not adjoint)]
    for j in unknown[::way].tolist():
        anchors[j, :n] = maps[j - way] @ anchors[j - way] + (0 if jumps is None else jumps[j])
    return (series @ anchors[:, None, :, None])[..., 0]
