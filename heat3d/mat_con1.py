"""MAT_CON1: pack the lists of neighbours as compressed rows (CRS)."""

from dataclasses import dataclass

import numpy as np

from .machine import require_memory
from .mat_con0 import Neighbours
from .pfem_util import Array, Matrix

TOO_LARGE = "Use a coarser mesh, or several machines with mpiexec."


@dataclass(frozen=True, eq=False)
class Pattern:
    """Row i has entries in the columns item[index[i] : index[i + 1]], and on the diagonal."""

    index: Array
    item: Array


def mat_con1(neighbours: Neighbours) -> Pattern:
    """Empties `neighbours.lists`, so that their memory is free before the matrix needs it."""
    index = np.zeros(len(neighbours.counts) + 1, np.int64)
    np.cumsum(neighbours.counts, out=index[1:])
    item = np.concatenate(neighbours.lists)
    neighbours.lists.clear()
    return Pattern(index, item)


def zero_matrix(pattern: Pattern) -> Matrix:
    require_memory(8 * len(pattern.item) + 64 * len(pattern.index), "The matrix", TOO_LARGE)
    amat, diagonal = np.zeros(len(pattern.item)), np.zeros(len(pattern.index) - 1)
    return Matrix(pattern.index, pattern.item, amat, diagonal)
