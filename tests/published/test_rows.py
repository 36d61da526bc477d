"""The complicating rows, held in parts."""

import numpy as np
import pytest

from pyomo_conagg.methods.published.rows import LocalRows
from pyomo_conagg.reading.model import read
from tests.published.models import random_program


@pytest.mark.parametrize("count", [1, 4])
def test_the_parts_add_up_to_the_dense_formulas(count):
    problem = read(random_program(0, mixed=True)[0]).problem
    groups = np.arange(problem.rows) % count
    parts = [LocalRows(problem, rows, groups[rows], count) for rows in np.split(np.arange(30), [2])]
    matrix, start, end = problem.matrix.toarray(), np.ones(5), -np.ones(5)

    def excess(point):
        return matrix @ point - np.clip(matrix @ point, problem.row_lower, problem.row_upper)

    first, second = (part.weigh(start, linearized=False) for part in parts)
    total, weights = first + second, (groups == np.arange(count)[:, None]) * excess(start)
    assert total.residual == pytest.approx(np.linalg.norm(excess(start)))
    assert total.aggregates.matrix.toarray() == pytest.approx(weights @ matrix)
    assert total.aggregates.upper == pytest.approx(weights @ (matrix @ start - excess(start)))

    slope = sum(part.residual_slope(start, end, 0.25) for part in parts)
    assert slope == pytest.approx(excess(start / 2) @ matrix @ (end - start))
    prices = np.arange(1.0, count + 1)
    for part in parts:
        part.average(prices, 1.0)
        part.average(3 * prices, 0.5)
    assert sum(part.multipliers() for part in parts) == pytest.approx(2 * prices @ weights)
