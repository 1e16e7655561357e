"""The product for a matrix whose entries lie on a few diagonals, as a structured mesh's do.

Only the diagonals above the main one are kept, with no column numbers: a third of the bytes of
CRS. They are stored block by block of rows, as values[block, diagonal, row in the block].
"""

from functools import partial

import numpy as np
from numpy import uint64

from ..compiled import fused_kernel, kernel
from ..pfem_util import Array, Matrix
from ..team import Team, split
from .products import Multiply, row_work
from .vectors import BLOCK, block_dot, sum_blocks

BATCH = 64 * BLOCK  # rows that are converted at a time


def by_diagonals(matrix: Matrix, team: Team, overwrite: bool) -> Multiply | None:
    """None if the diagonals would be mostly empty."""
    rows = len(matrix.diagonal)
    used = np.zeros(rows, bool)
    for count in min(BLOCK, rows), rows:  # the first block gives most other matrices away
        split(team, _mark_offsets, count, matrix.index, matrix.item, used, work=row_work(matrix))
        if np.count_nonzero(used) * rows > len(matrix.item):
            return None
    offsets = np.flatnonzero(used)
    values = _convert(matrix, offsets, team, overwrite)
    form = offsets, values, matrix.diagonal
    return partial(sum_blocks, team, _multiply, rows, *form, work=1 + len(offsets))


def _convert(matrix: Matrix, offsets: Array, team: Team, overwrite: bool) -> Array:
    """The values, in the memory of `amat` if we may and if no batch overtakes the unread rows."""
    rows, width = len(matrix.diagonal), len(offsets)
    size = -(-rows // BLOCK) * BLOCK * width
    firsts = np.arange(0, rows, BATCH)
    fits = size <= len(matrix.amat) and (firsts * width <= matrix.index[firsts]).all()
    values = matrix.amat[:size] if overwrite and fits else np.empty(size)
    slots = np.zeros(offsets.max(initial=0) + 1, np.uint32)
    slots[offsets] = np.arange(width)
    batch = np.empty((BATCH // BLOCK, width, BLOCK))
    for first in firsts.tolist():
        crs = matrix.index, matrix.item, matrix.amat
        count = min(BATCH, rows - first)
        split(team, _spread, count, first, *crs, slots, batch, work=row_work(matrix), align=BLOCK)
        place = values[first * width : (first + BATCH) * width]
        place[:] = batch.ravel()[: len(place)]
    return values


@kernel
def _mark_offsets(lo: int, hi: int, index: Array, item: Array, used: Array) -> None:
    for i in range(lo, hi):
        for k in range(uint64(index[i]), uint64(index[i + 1])):
            offset = uint64(abs(item[k] - i))
            if not used[offset]:  # threads that only read do not fight over the cache line
                used[offset] = True


@kernel
def _spread(
    lo: int, hi: int, first: int, index: Array, item: Array, amat: Array, slots: Array, batch: Array
) -> None:
    for start in range(lo, hi, BLOCK):
        block = batch[start // BLOCK]
        block.fill(0.0)
        for row in range(min(BLOCK, hi - start)):
            i = first + start + row
            for k in range(uint64(index[i]), uint64(index[i + 1])):
                if item[k] > i:
                    block[slots[uint64(item[k] - i)], row] = amat[k]


@fused_kernel
def _multiply(
    lo: int,
    hi: int,
    offsets: Array,
    values: Array,
    diagonal: Array,
    x: Array,
    y: Array,
    sums: Array,
) -> None:
    # A row gathers its entries left of the diagonal from the rows above it, which are still in
    # the cache. Scattering them instead would make the sums depend on the threads.
    rows, width = len(y), len(offsets)
    for start in range(lo, hi, BLOCK):
        end = min(start + BLOCK, hi)
        for i in range(uint64(start), uint64(end)):
            y[i] = diagonal[i] * x[i]
        for slot, offset in enumerate(offsets):
            at = start * width + slot * BLOCK
            _add(min(end, rows - offset) - start, y, start, values, at, x, start + offset)
            j = max(start - offset, 0)
            while j < end - offset:
                block, row = divmod(j, BLOCK)
                count = min(BLOCK - row, end - offset - j)
                _add(count, y, j + offset, values, (block * width + slot) * BLOCK + row, x, j)
                j += count
        sums[start // BLOCK] = block_dot(start, end, x, y)


@fused_kernel
def _add(count: int, y: Array, i: int, values: Array, k: int, x: Array, j: int) -> None:
    for step in range(count):
        y[uint64(i + step)] += values[uint64(k + step)] * x[uint64(j + step)]
