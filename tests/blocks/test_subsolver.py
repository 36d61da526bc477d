"""Block by block, a subproblem must end as it does in one piece."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

from pyomo_conagg.context import Context
from pyomo_conagg.problem.check import duality_gap, proves_infeasible
from pyomo_conagg.problem.claims import Infeasible
from pyomo_conagg.subsolvers.base import Aggregates, Objective, Outcome
from pyomo_conagg.subsolvers.blocks import BlockSubsolver
from pyomo_conagg.subsolvers.blocks.scalar import FAR, Forms, minimise
from pyomo_conagg.subsolvers.choose import make_subsolver
from workloads.generated_blocks import shared_resources

from .models import Style, detected, flows


def curved_plants():
    model = shared_resources(5, 8, 4, 2)
    model.objective.expr -= sum(x**2 for x in model.plant[0].make.values()) / 10
    model.plant[1].hours.add(sum(pyo.exp(x) for x in model.plant[1].make.values()) <= 20)
    return model


MODELS = {
    "overflow": lambda: flows(Style("overflow", scaled=True, closed="row")),
    "capacity": lambda: flows(Style("capacity", costs="negative", without_root=True)),
    "cycles": lambda: flows(Style("capacity", costs="cycles", flow_limit=100)),
    "bpr": lambda: flows(Style("bpr above", into_sink=True)),
    "kleinrock": lambda: flows(Style("kleinrock", flow_limit=100)),
    "exponential": lambda: flows(Style("exponential", flow_limit=100)),
    "plants": lambda: shared_resources(5, 8, 4, 2),
    "curved plants": curved_plants,
}


def both(model):
    problem, blocks = detected(model)
    kept = np.delete(np.arange(problem.rows), blocks.linking)
    context = Context()
    pair = BlockSubsolver(problem, blocks, context), make_subsolver(problem, kept, context)
    return problem, kept, pair


def violated(problem, kept, point):
    weights = problem.excess(point)
    weights[kept] = 0
    return Aggregates.of(problem, sparse.csr_array(weights[None] / np.abs(weights).max()))


@pytest.mark.parametrize("name", MODELS)
def test_the_steps_of_averaging(name):
    problem, kept, pair = both(MODELS[name]())
    held, average = Aggregates.none(problem), 0
    for step in range(1, 4):
        ours, theirs = (each.solve() for each in pair)
        assert ours.outcome is theirs.outcome is Outcome.OPTIMAL
        assert ours.objective == pytest.approx(theirs.objective, rel=1e-6, abs=1e-6)
        assert ours.bound == pytest.approx(theirs.objective, rel=1e-6, abs=1e-6)
        assert np.abs(problem.excess(ours.point)[kept]).max() < 1e-6
        assert ours.slack.min(initial=0) > -1e-8
        if problem.is_linear:
            assert duality_gap(problem, ours.point, ours.row_multipliers(kept, held)) < 1e-6

        average += (ours.point - average) / step
        dropped, held = np.ones(len(held), dtype=bool), violated(problem, kept, average)
        if not len(held.weights.data):
            break
        for each in pair:
            each.drop(dropped)
            each.add(held)


def test_an_aggregate_that_no_flow_meets_comes_with_a_proof():
    problem, kept, (ours, _) = both(flows(Style("capacity", capacity=0.1)))
    held = violated(problem, kept, np.ones(problem.columns))
    ours.add(held)
    found = ours.solve()
    assert found.outcome is Outcome.INFEASIBLE
    assert proves_infeasible(problem, Infeasible(found.row_multipliers(kept, held)))


def test_bounds_stop_what_was_unbounded():
    problem, _, pair = both(flows(Style("capacity")))
    for each in pair:
        each.set_objective(Objective(-problem.cost))
        assert each.solve().outcome is Outcome.UNBOUNDED
        each.set_bounds(problem.lower, np.full(problem.columns, 7.0))
    assert pair[0].solve().objective == pytest.approx(pair[1].solve().objective)


def test_closed_forms_are_fitted_to_powers_and_delays_alone():
    def derivatives(x):
        slopes = [2 + 0.3 * x[0] ** 4, 5 / (5 - x[1]) ** 2, np.exp(x[2] / 9)]
        curvatures = [1.2 * x[0] ** 3, 10 / (5 - x[1]) ** 3, np.exp(x[2] / 9) / 9]
        return np.array(slopes), np.array(curvatures)

    forms = Forms.fitted(derivatives, np.zeros(3), np.array([np.inf, 4.9, np.inf]))
    values = forms.where_slope_is(np.array([6.8, 5.0, 2.0]), otherwise=np.full(3, -1.0))
    assert values == pytest.approx([2, 4, -1])


def test_the_scalar_solve_is_safeguarded():
    """Newton alone diverges on arctan, leaves the domain of log, and has no step on a line."""

    def derivatives(x):
        slopes = [np.arctan(x[0] - 3), np.log(x[1]) + 5, 1, -1 - np.exp(-x[3])]
        return np.array(slopes), np.array([1 / (1 + (x[0] - 3) ** 2), 1 / x[1], 0, np.exp(-x[3])])

    lower, start = np.array([-np.inf, -np.inf, -2, 0]), np.array([50.0, 9, 0, 0])
    values = minimise(derivatives, lower, np.full(4, np.inf), start, inside=np.ones(4))
    assert values == pytest.approx([3, np.exp(-5), -2, FAR])
