"""Smoothed aggregation: the unknowns of a coarser level, and P, which interpolates from them.

Heat flows easily between two nodes whose entry is large and negative, so their errors are alike
and one coarse unknown can stand for both. Positive entries, which stretched and quadratic cells
have in plenty, say nothing of the kind and are never strong.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..compiled import kernel
from ..pfem_util import Array, Matrix
from ..team import Team, split
from .products import row_work
from .sparse import Piece, Transfer, fill_pieces, join_pieces
from .vectors import summing_kernel

# An entry is strong if it is this much of its row's most negative one. A stretched brick has false
# couplings of a quarter, and at a surface of a half, but none larger than its positive entries.
STRONG, SURELY_STRONG, ABOVE_POSITIVE = 0.3, 0.55, 1.1
DAMPING = 0.75  # of the Jacobi step that smooths P
ANCHORED = 0.8  # a row whose sum is this much of its diagonal is left to the smoother
FREE = -1  # in no aggregate


class Survey(NamedTuple):
    """What one pass over the matrix tells of each row."""

    bar: Array  # an entry below this is strong
    total: Array  # Σ aᵢⱼ: what ties the node to fixed temperatures, films or its own capacity
    size: Array  # Σ |aᵢⱼ|


def survey(matrix: Matrix, team: Team) -> Survey:
    rows = Survey(*(np.empty(len(matrix.diagonal)) for _ in Survey._fields))
    args = matrix.index, matrix.amat, matrix.diagonal, *rows
    split(team, _survey, len(matrix.diagonal), *args, work=row_work(matrix))
    return rows


def aggregate(matrix: Matrix, rows: Survey, team: Team) -> tuple[Array, int]:
    """Each node's aggregate, or FREE; and how many aggregates there are."""
    crs = matrix.index, matrix.item, matrix.amat
    core = np.full(len(rows.bar), FREE, np.int32)
    count = _seed(*crs, rows.bar, core)
    home = core.copy()
    split(team, _join, len(home), *crs, rows.bar, core, home, work=row_work(matrix))
    return home, count


def prolongator(matrix: Matrix, rows: Survey, home: Array, team: Team) -> Transfer:
    """P: each aggregate's indicator, smoothed by a damped Jacobi step on the strong entries."""
    lengths = np.empty(len(home), np.int64)
    args = matrix.index, matrix.item, matrix.amat, rows.bar, rows.total, home, lengths

    def share(lo: int, hi: int) -> list[Piece]:
        return fill_pieces(_smooth_rows, lo, hi, 5 * (hi - lo), *args)

    return join_pieces(lengths, split(team, share, len(home), work=3 * row_work(matrix)))


@summing_kernel
def _survey(
    lo: int,
    hi: int,
    index: Array,
    amat: Array,
    diagonal: Array,
    bar: Array,
    total: Array,
    size: Array,
) -> None:
    for i in range(lo, hi):
        least = most = 0.0
        signed = unsigned = diagonal[i]
        for k in range(uint64(index[i]), uint64(index[i + 1])):
            least, most = min(least, amat[k]), max(most, amat[k])
            signed += amat[k]
            unsigned += abs(amat[k])
        level = max(min(STRONG * least, -ABOVE_POSITIVE * most), SURELY_STRONG * least)
        bar[i] = level if signed < ANCHORED * diagonal[i] else -np.inf
        total[i], size[i] = signed, unsigned


@kernel
def _seed(index: Array, item: Array, amat: Array, bar: Array, core: Array) -> int:
    """Make an aggregate of each node and its partners, if none of them is in one yet.

    Partners are strong for each other, so that no aggregate bridges a poor conductor.
    """
    count = 0
    for i in range(len(core)):
        if core[i] != FREE:
            continue
        partners = 0
        for k in range(uint64(index[i]), uint64(index[i + 1])):
            if amat[k] < min(bar[i], bar[item[k]]):
                if core[item[k]] != FREE:
                    partners = 0
                    break
                partners += 1
        if partners:
            core[i] = count
            for k in range(uint64(index[i]), uint64(index[i + 1])):
                if amat[k] < min(bar[i], bar[item[k]]):
                    core[item[k]] = count
            count += 1
    return count


@kernel
def _join(
    lo: int, hi: int, index: Array, item: Array, amat: Array, bar: Array, core: Array, home: Array
) -> None:
    """A node that is left over joins the aggregate of its strongest neighbour that has one.

    If none has, it goes where its way up to ever better conductors leads.
    """
    for i in range(lo, hi):
        via = i
        while home[i] == FREE and via != FREE:
            j, via = via, FREE
            least = least_housed = bar[j]
            for k in range(uint64(index[j]), uint64(index[j + 1])):
                if amat[k] < least_housed and core[item[k]] != FREE:
                    least_housed, home[i] = amat[k], core[item[k]]
                if amat[k] < least and bar[item[k]] < bar[j]:
                    least, via = amat[k], item[k]


@kernel
def _smooth_rows(
    lo: int,
    hi: int,
    index: Array,
    item: Array,
    amat: Array,
    bar: Array,
    total: Array,
    home: Array,
    lengths: Array,
    out_item: Array,
    out_values: Array,
) -> tuple[int, int]:
    used = 0
    for i in range(lo, hi):
        if used + index[i + 1] - index[i] >= len(out_item):
            return i, used
        first = used
        if home[i] != FREE:
            # Weak entries move to the diagonal, so that P still interpolates a constant exactly.
            pivot = max(total[i], 0.0)
            out_item[used], out_values[used] = home[i], 0.0
            used += 1
            for k in range(uint64(index[i]), uint64(index[i + 1])):
                if amat[k] < bar[i]:
                    pivot -= amat[k]
                    column, at = home[item[k]], first
                    if column != FREE:
                        out_item[uint64(used)], out_values[uint64(used)] = column, 0.0
                        while out_item[uint64(at)] != column:
                            at += 1
                        used += at == used
                        out_values[uint64(at)] -= amat[k]
            for k in range(uint64(first), uint64(used)):
                out_values[k] *= DAMPING / pivot
            out_values[first] += 1 - DAMPING
        lengths[i] = used - first
    return hi, used
