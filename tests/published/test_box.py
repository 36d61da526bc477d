"""The closed forms, against scipy's linear programming and the KKT conditions."""

import numpy as np
import pytest
from scipy.optimize import linprog

from pyomo_conagg.subsolvers.box import knapsack, projection


def instance(seed):
    """Small whole numbers, so that ties, zeros and fixed variables are common."""
    rng = np.random.default_rng(seed)
    cost, row, lower = rng.integers(-3, 4, (3, 6)).astype(float)
    return cost, row, float(rng.integers(-20, 5)), lower, lower + rng.integers(0, 4, 6)


def test_knapsack_agrees_with_linear_programming():
    outcomes = set()
    for seed in range(200):
        cost, row, limit, lower, upper = instance(seed)
        full = linprog(cost, [row], [limit], bounds=np.c_[lower, upper])
        solved = knapsack(cost, row, limit, lower, upper, near=np.zeros(6))
        assert (solved is not None) == full.success
        outcomes.add(solved and solved[1] > 0)
        if solved:
            point, price = solved
            assert cost @ point == pytest.approx(full.fun)
            assert (
                row @ point <= limit + 1e-12 and (lower <= point).all() and (point <= upper).all()
            )
            slope = cost + price * row
            dual = np.minimum(slope * lower, slope * upper).sum() - price * limit
            assert dual == pytest.approx(full.fun)
    assert outcomes == {None, True, False}


def test_projection_meets_its_optimality_conditions():
    for seed in range(200):
        target, row, limit, lower, upper = instance(seed)
        lower[: seed % 3], upper[: seed % 2] = -np.inf, np.inf
        solved = projection(target, row, limit, lower, upper)
        full = linprog(0 * row, [row], [limit], bounds=np.c_[lower, upper])
        assert (solved is not None) == full.success
        if solved:
            point, price = solved
            assert point == pytest.approx(np.clip(target - price * row, lower, upper))
            assert price >= 0 and row @ point <= limit + 1e-12
            assert price * (row @ point - limit) == pytest.approx(0, abs=1e-10)
