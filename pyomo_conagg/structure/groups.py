"""Sorts the complicating rows of a family into groups of rows that are alike.

Rows that are alike are violated together, and the worst of them speaks for the rest.
"""

from typing import NamedTuple

import numpy as np

from .. import tuning
from ..problem.arrays import Floats, Ints, Matrix, reduce_rows
from ..problem.problem import Family


class Grouping(NamedTuple):
    partitions: list[Ints]
    words: str


def group_family(family: Family, chosen: Ints, gradients: Matrix, upward: Floats) -> Grouping:
    """Group the rows at the positions `chosen` of a family.

    `gradients` has those rows' coefficients, and `upward` is -1 for a row with only a lower limit.
    """
    counts = np.bincount(gradients.indices, minlength=gradients.shape[1])
    variables = int(np.count_nonzero(counts))
    if gradients.nnz <= tuning.SPARSE_ROW * len(chosen) and variables > 4 * tuning.SPARSE_ROW:
        return Grouping(_by_variable(gradients, counts), "by their main variables")
    most = tuning.GROUPS_PER_VARIABLE * max(variables, 4)
    by_direction = _by_direction(gradients, upward, most)
    axes = [axis[chosen] for axis in family.axes() if axis.max() < most]
    if not axes:
        return Grouping([by_direction], "by direction")
    return Grouping([by_direction, max(axes, key=np.max)], "by direction and by index")


def in_runs(rows: int, groups: int) -> Ints:
    """Equal runs of neighbouring rows."""
    return np.arange(rows) * min(groups, rows) // max(rows, 1)


def _by_variable(gradients: Matrix, counts: Ints) -> list[Ints]:
    """By the first and by the last variable with the row's largest coefficient.

    A variable that is in most rows, such as an epigraph's, tells them nothing.
    """
    sizes = np.abs(gradients.data)
    common = counts > gradients.shape[0] / 4
    if common.any():
        sizes[common[gradients.indices]] = 0
    lengths = np.diff(gradients.indptr)
    is_main = sizes == np.repeat(reduce_rows(np.maximum, gradients, sizes, 0), lengths)
    columns = gradients.indices
    first = reduce_rows(np.minimum, gradients, np.where(is_main, columns, len(counts)), 0)
    if is_main.sum() <= 1.1 * len(first):
        return [first]
    return [first, reduce_rows(np.maximum, gradients, columns * is_main, 0)]


def _by_direction(gradients: Matrix, upward: Floats, groups: int) -> Ints:
    """By the sides of a few random planes on which a row's gradient lies.

    Nearly parallel rows then share a group, in whatever order the model lists them.
    """
    planes = max(1, round(np.log2(min(groups, max(2, len(upward) // 8)))))
    normals = np.random.default_rng(0).standard_normal((gradients.shape[1], planes))
    heights = (gradients @ normals) * upward[:, None]
    lengths = np.linalg.norm(heights, axis=1, keepdims=True)
    heights /= np.where(lengths > 0, lengths, 1)
    sample = heights[:: max(1, len(heights) // 1009)]
    return (heights > np.median(sample, axis=0)) @ (1 << np.arange(planes))
