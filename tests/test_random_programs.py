"""Random small programs with aggregation forced on, against HiGHS.

`pytest tests/test_random_programs.py --hypothesis-profile=thorough` runs 10,000 of each kind.
"""

import numpy as np
from hypothesis import event, example, given
from hypothesis import strategies as st

from pyomo_conagg import explain

from .support.checks import assert_kkt, assert_optimal, condition, solve, with_duals
from .support.programs import Program, limits_around, random_program

generators = st.integers(0, 2**32).map(np.random.default_rng)
groups = st.sampled_from(["auto", 1, 3])


def check(program, truth, **options):
    status, optimum = truth
    event(status)
    model = with_duals(program.model())
    results = solve(model, complicating="all", **options)
    assert condition(results) == status
    if status == "optimal":
        assert_optimal(model, results, optimum)
        if not program.integer.any():
            assert_kkt(model)
        for record in results.report.history:
            assert program.sense * (record.bound - optimum) <= 1e-6 * max(1, abs(optimum))
    return results


@given(generators, groups)
def test_linear_programs(rng, groups):
    program = random_program(rng)
    check(program, program.truth(), groups=groups)


@given(generators, groups)
def test_badly_scaled_programs(rng, groups):
    """Coefficients run from 1e-8 to 1e8. The truth comes from the program in its first units."""
    program = random_program(rng)
    rows, columns = (10.0 ** rng.integers(-4, 5, size) for size in program.matrix.shape)
    check(program.scaled(rows, columns), program.truth(), groups=groups)


@given(generators)
@example(np.random.default_rng(1721))  # gains 3e-6 from HiGHS's default tolerance
@example(np.random.default_rng(16776))
def test_integer_programs(rng):
    program = random_program(rng, integers=True)
    check(program, program.truth())


@given(generators, st.booleans())
def test_programs_whose_rows_have_slack_variables(rng, integers):
    """The truth comes from the same program with ranges."""
    program = random_program(rng, integers)
    check(program.with_slacks(rng.choice([-2, 1, 0.5], len(program.matrix))), program.truth())


def random_two_stage(rng):
    """Copies with their own limits, technology, probability and row scales."""
    shared, copies = rng.integers(1, 4), rng.integers(8, 20)
    height, width = rng.integers(1, 4), rng.integers(1, 4)
    recourse = rng.choice([-2, -1, 1, 2, 3], (height, width))
    cost = rng.integers(-1, 5, width)
    if rng.random() < 0.5:  # slacks on both sides make every scenario feasible
        recourse = np.hstack([recourse, np.eye(height), -np.eye(height)])
        cost = np.concatenate([cost, np.full(2 * height, 9)])
    width = len(cost)

    technology = rng.choice([-3, -2, -1, 1, 2, 3], (copies * height, shared))
    matrix = np.hstack([technology, np.kron(np.eye(copies), recourse)])
    inside = rng.integers(0, 4, matrix.shape[1]).astype(float)
    sides = limits_around(rng, np.zeros(height), [1], [0, 0.3, 0.3, 0.1, 0.3])
    levels = matrix @ inside + rng.choice([0, 2]) * rng.integers(-1, 2, len(matrix))
    row_lower, row_upper = (levels + np.tile(side, copies) for side in sides)
    lower, upper = limits_around(rng, np.zeros(width), [2], [0.1, 0.6, 0, 0.3, 0])
    x_lower, x_upper = limits_around(rng, inside[:shared], [3], [0.3, 0.2, 0.1, 0.4, 0])
    chances = rng.integers(1, 5, copies) / copies
    program = Program(
        np.concatenate([rng.integers(-3, 4, shared), np.kron(chances, cost)]),
        matrix,
        row_lower,
        row_upper,
        np.concatenate([x_lower, np.tile(lower, copies) + 1]),
        np.concatenate([x_upper, np.tile(upper, copies) + inside[shared:]]),
        np.zeros(matrix.shape[1], dtype=bool),
        int(rng.choice([1, -1])),
    )
    return program.scaled(rng.choice([1, 1, 0.5, 3], len(matrix)), np.ones(matrix.shape[1]))


@given(generators, st.sampled_from(["none", "coefficient", "bound", "cost", "sum"]))
def test_two_stage_programs_and_their_look_alikes(rng, difference):
    program = random_two_stage(rng)
    if difference == "coefficient":
        program.matrix[-1, -1] *= rng.choice([1.001, 2])
    elif difference == "bound":
        program.upper[-1] = np.inf if program.upper[-1] < np.inf else 1.5
    elif difference == "cost":
        program.cost[-1] += rng.choice([-0.001, 0.1])
    elif difference == "sum":  # the cost is limited in a row, and another is minimised
        is_shared = np.count_nonzero(program.matrix, axis=0) == len(program.matrix)
        program = program._replace(
            cost=np.where(is_shared, rng.integers(-3, 4, len(is_shared)), 0.0),
            matrix=np.vstack([program.matrix, program.cost]),
            row_lower=np.append(program.row_lower, -np.inf),
            row_upper=np.append(program.row_upper, rng.integers(0, 100)),
        )
    report = check(program, program.truth()).report
    has_reason = any("gives way because" in note for note in report.notes)
    assert report.method == "adaptive" or has_reason


def test_like_scenarios_are_merged_and_a_look_alike_is_left_out():
    """The last copy gets another coefficient. It must not be the only one in its row."""
    checked = 0
    for seed in range(40):
        program = random_two_stage(np.random.default_rng(seed))
        merged = merged_rows(program)
        if merged == len(program.matrix) and np.count_nonzero(program.matrix[-1]) > 4:
            program.matrix[-1, np.flatnonzero(program.matrix[-1])[-1]] *= 1.001
            assert merged_rows(program) < merged
            checked += 1
    assert checked >= 15


def merged_rows(program):
    families = explain(program.model(), complicating="all").families
    return sum(family.rows for family in families if family.role == "merged")
