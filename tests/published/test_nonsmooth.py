"""The plain functions."""

import numpy as np
import pytest
from scipy.optimize import linprog

from pyomo_conagg import nonsmooth
from pyomo_conagg.errors import ModelError, OptionError

RNG = np.random.default_rng(0)
SLOPES, HEIGHTS = RNG.standard_normal((25, 4)), RNG.standard_normal(25)
ORIGIN = np.zeros(4)


def highest_plane(x):
    """The maximum over the simplex of y @ (SLOPES @ x + HEIGHTS), with its maximiser."""
    values = SLOPES @ x + HEIGHTS
    top = np.argmax(values)
    return values[top], SLOPES[top], np.eye(25)[top]


def minimum(lower=None, upper=None):
    bounds = [(lower, upper)] * 4 + [(None, None)]
    return linprog([0, 0, 0, 0, 1], np.c_[SLOPES, -np.ones(25)], -HEIGHTS, bounds=bounds).fun


@pytest.mark.parametrize("nonnegative", [False, True])
def test_radial_search(nonnegative):
    result = nonsmooth.radial_search(highest_plane, ORIGIN, nonnegative=nonnegative)
    assert result.value == pytest.approx(minimum(0 if nonnegative else None), abs=0.02)
    assert result.value == pytest.approx(highest_plane(result.point)[0])
    assert (result.point >= 0).all() == nonnegative
    assert len(result.history) == 1001


def test_radial_search_finds_a_saddle_point():
    """L = |x - a|^2 / 2 + y @ M @ x - |y|^2 / 2 is stationary at (I + M'M) x = a and y = M x."""
    matrix, target = SLOPES[:3] / 2, HEIGHTS[:4]

    def upper_envelope(x):
        y = matrix @ x
        return ((x - target) @ (x - target) + y @ y) / 2, x - target + y @ matrix, y

    result = nonsmooth.radial_search(upper_envelope, np.ones(4), max_iter=300)
    x = np.linalg.solve(np.eye(4) + matrix.T @ matrix, target)
    assert result.point == pytest.approx(x, abs=0.05)
    assert result.recovered == pytest.approx(matrix @ x, abs=0.05)


@pytest.mark.parametrize("strategy", ["aggregate", "ordinary", "conjugate", "average"])
def test_ballstep_brackets_the_minimum(strategy):
    result = nonsmooth.ballstep(highest_plane, ORIGIN, bounds=(-0.1, 1), strategy=strategy)
    least = minimum(-0.1, 1)
    assert result.bound - 1e-12 <= least <= result.value + 1e-12
    assert result.value == pytest.approx(highest_plane(result.point)[0])
    assert (result.point >= -0.1).all() and (result.point <= 1).all()
    assert result.value - least < (result.history[0] - least) / 20
    assert result.value - result.bound < 0.1


def test_ballstep_stops_by_itself_and_recovers_the_weights():
    result = nonsmooth.ballstep(highest_plane, ORIGIN, tolerance=1e-3, max_iter=5000)
    assert len(result.history) < 5000
    assert result.value == pytest.approx(minimum(), abs=3e-3)
    assert result.recovered.sum() == pytest.approx(1)
    assert result.recovered @ SLOPES == pytest.approx(ORIGIN, abs=0.02)


def test_a_lower_bound_speeds_ballstep_up():
    result = nonsmooth.ballstep(highest_plane, ORIGIN, lower_bound=minimum())
    assert result.value == pytest.approx(minimum(), abs=1e-5)
    assert len(result.history) < len(nonsmooth.ballstep(highest_plane, ORIGIN).history)


def test_outer_approximation_of_an_epigraph():
    result = nonsmooth.outer_approximation(highest_plane, ORIGIN, bounds=(-1, 1))
    assert result.value == pytest.approx(minimum(-1, 1), abs=0.02)


@pytest.mark.parametrize("worst_only", [False, True])
def test_outer_approximation_with_constraints(worst_only):
    """The point of the unit disc with x >= 0.6 that has the greatest y is (0.6, 0.8)."""
    rows = [lambda x: (x @ x - 1, 2 * x), lambda x: (0.6 - x[0], [-1, 0])]
    result = nonsmooth.outer_approximation(
        [0, -1],
        [2, 2],
        rows,
        bounds=(-2, 2),
        worst_only=worst_only,
        max_iter=500 if worst_only else 30,
    )
    assert result.point == pytest.approx([0.6, 0.8], abs=0.05 if worst_only else 1e-6)
    assert result.violation == pytest.approx(max(0, *(row(result.point)[0] for row in rows)))


def test_problems_without_a_solution():
    with pytest.raises(ModelError, match="falls without end"):
        nonsmooth.radial_search(lambda x: (x[0], [1]), [0])
    with pytest.raises(ModelError, match="No point within the bounds"):
        nonsmooth.outer_approximation([1], [0], [lambda x: (2 - x[0], [-1])], bounds=(0, 1))


@pytest.mark.parametrize("name", ["radial_search", "outer_approximation", "ballstep"])
def test_bad_input(name):
    method = getattr(nonsmooth, name)
    for answer in (1.0, (1.0, [1, 2]), (np.nan, [1])):
        with pytest.raises(ModelError, match="must return"):
            method(lambda x, answer=answer: answer, [0])
    with pytest.raises(OptionError, match="must be a vector"):
        method(highest_plane, np.zeros((2, 2)))
    with pytest.raises(OptionError, match="max_iter"):
        method(highest_plane, ORIGIN, max_iter=-1)


def test_crossed_bounds():
    with pytest.raises(OptionError, match="lower <= upper"):
        nonsmooth.ballstep(highest_plane, ORIGIN, bounds=(1, 0))
