"""Sparse algebra for the multigrid's set-up: building rows, the transpose, and Pᵀ·A·P."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..compiled import fused_kernel, kernel
from ..pfem_util import Array, Matrix
from ..team import Team, split
from .products import row_work


class Transfer(NamedTuple):
    """A rectangular matrix in CRS form, which takes a vector from one level to another."""

    starts: Array
    item: Array
    values: Array

    @property
    def rows(self) -> int:
        return len(self.starts) - 1


Piece = tuple[Array, Array]  # the items and values of some consecutive rows


def add_product(transfer: Transfer, x: Array, y: Array, team: Team) -> None:
    """y += transfer·x."""
    split(team, _add_product, len(y), *transfer, x, y, work=1 + len(transfer.item) / len(y))


def fill_pieces(
    fill: Callable[..., tuple[int, int]], lo: int, hi: int, room: int, *args: Array | float
) -> list[Piece]:
    """Build rows whose lengths are not known beforehand, in pieces of `room` entries.

    `fill(lo, hi, *args, item, values)` stops at the first row that may not fit, and returns
    that row and the number of entries that it wrote.
    """
    pieces = []
    while lo < hi:
        item, values = np.empty(room, np.uint32), np.empty(room)
        reached, used = fill(lo, hi, *args, item, values)
        pieces.append((item[:used], values[:used]))
        lo, room = reached, room if reached > lo else 2 * room
    return pieces


def join_pieces(lengths: Array, shares: list[list[Piece]]) -> Transfer:
    items, values = zip(*(piece for share in shares for piece in share), strict=True)
    return Transfer(_starts(lengths), np.concatenate(items), np.concatenate(values))


def transpose(transfer: Transfer, columns: int, team: Team) -> Transfer:
    lengths, work = np.zeros(columns, np.int64), len(transfer.item) / columns
    _count(transfer.item, lengths)
    turned = Transfer(
        _starts(lengths), np.empty_like(transfer.item), np.empty_like(transfer.values)
    )
    split(team, _turn, columns, *transfer, turned.starts.copy(), *turned[1:], work=work)
    return turned


def galerkin(restrict: Transfer, matrix: Matrix, prolong: Transfer, team: Team) -> Matrix:
    """The coarse matrix Pᵀ·A·P. The columns of a row are in no particular order."""
    coarse, fine = restrict.rows, prolong.rows
    lengths, diagonal = np.empty(coarse, np.int64), np.empty(coarse)
    crs = matrix.index, matrix.item, matrix.amat, matrix.diagonal

    def share(lo: int, hi: int) -> list[Piece]:
        scratch = *_accumulator(fine), *_accumulator(coarse)
        args = *restrict, *crs, *prolong, *scratch, lengths, diagonal
        return fill_pieces(_galerkin_rows, lo, hi, 64 * (hi - lo), *args)

    work = 2 * row_work(matrix) * len(restrict.item) / coarse
    return Matrix(*join_pieces(lengths, split(team, share, coarse, work=work)), diagonal)


def _starts(lengths: Array) -> Array:
    index = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=index[1:])
    return index


def _accumulator(columns: int) -> tuple[Array, Array, Array]:
    """A row being summed: its value in every column, whether it has each, and a list of those."""
    return np.zeros(columns), np.zeros(columns, np.uint8), np.empty(columns + 1, np.uint32)


@fused_kernel
def _add_product(
    lo: int, hi: int, index: Array, item: Array, values: Array, x: Array, y: Array
) -> None:
    for i in range(lo, hi):
        total = y[i]
        for k in range(uint64(index[i]), uint64(index[i + 1])):
            total += values[k] * x[item[k]]
        y[i] = total


@kernel
def _count(item: Array, lengths: Array) -> None:
    for column in item:
        lengths[column] += 1


@kernel
def _turn(
    lo: int,
    hi: int,
    index: Array,
    item: Array,
    values: Array,
    free: Array,
    turned_item: Array,
    turned_values: Array,
) -> None:
    # Every thread reads all the entries and places those of its own columns.
    for i in range(len(index) - 1):
        for k in range(uint64(index[i]), uint64(index[i + 1])):
            column = item[k]
            if lo <= column < hi:
                at = uint64(free[column])
                turned_item[at], turned_values[at] = i, values[k]
                free[column] += 1


@fused_kernel
def _galerkin_rows(
    lo: int,
    hi: int,
    r_index: Array,
    r_item: Array,
    r_values: Array,
    index: Array,
    item: Array,
    amat: Array,
    diagonal: Array,
    p_index: Array,
    p_item: Array,
    p_values: Array,
    fine: Array,
    has_fine: Array,
    fine_list: Array,
    coarse: Array,
    has_coarse: Array,
    coarse_list: Array,
    lengths: Array,
    out_diagonal: Array,
    out_item: Array,
    out_values: Array,
) -> tuple[int, int]:
    # One row of Pᵀ·A is formed and at once multiplied by P, so no product of two is ever stored.
    # A column is always written to the list, and counted only if new: a branch would mispredict.
    used = 0
    for row in range(lo, hi):
        fines = coarses = 0
        for at in range(uint64(r_index[row]), uint64(r_index[row + 1])):
            i, weight = r_item[at], r_values[at]
            fine[i] += weight * diagonal[i]
            fine_list[uint64(fines)] = i
            fines += 1 - has_fine[i]
            has_fine[i] = 1
            for k in range(uint64(index[i]), uint64(index[i + 1])):
                j = item[k]
                fine[j] += weight * amat[k]
                fine_list[uint64(fines)] = j
                fines += 1 - has_fine[j]
                has_fine[j] = 1
        for at in range(uint64(fines)):
            i = fine_list[at]
            weight, fine[i], has_fine[i] = fine[i], 0.0, 0
            for k in range(uint64(p_index[i]), uint64(p_index[i + 1])):
                j = p_item[k]
                coarse[j] += weight * p_values[k]
                coarse_list[uint64(coarses)] = j
                coarses += 1 - has_coarse[j]
                has_coarse[j] = 1
        fits, first = used + coarses <= len(out_item), used
        out_diagonal[row] = coarse[row]
        for at in range(uint64(coarses)):
            j = coarse_list[at]
            if fits and j != row:
                out_item[used], out_values[used] = j, coarse[j]
                used += 1
            coarse[j], has_coarse[j] = 0.0, 0
        if not fits:
            return row, used
        lengths[row] = used - first
    return hi, used
