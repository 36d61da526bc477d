from dataclasses import replace

import pyomo.environ as pyo
import pytest

from pyomo_conagg.structure.detect import make_plan
from pyomo_conagg.structure.plan import Hints
from workloads.generated_blocks import grid_flow, shared_resources

from .models import Style, detected, flows


def names(problem, rows):
    return {family.name for family in problem.families if set(family.rows) & set(rows)}


def in_one_list(model, order=list):
    """The same rows, with nothing but their entries to tell them apart."""
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    model.everything = pyo.ConstraintList()
    for row in order(rows):
        model.everything.add(row.expr)
        row.deactivate()
    return model


@pytest.mark.parametrize("links", ["bpr", "capacity", "overflow", "kleinrock"])
@pytest.mark.parametrize(
    "change",
    [
        {},
        {"scaled": True},
        {"into_sink": True, "scaled": True},
        {"without_root": True},
        {"closed": "bound"},
        {"closed": "row"},
        {"closed": "fixed"},
        {"costs": "zero"},
        {"flow_limit": 1000},
    ],
    ids=str,
)
def test_networks_are_found_however_they_are_written(links, change):
    problem, blocks = detected(flows(replace(Style(links), **change)))
    assert blocks.count == len(blocks.networks.sources) == 4
    assert blocks.networks.is_network.all()
    assert names(problem, blocks.linking) == {"link"}


def test_networks_are_found_in_one_shuffled_list():
    _, blocks = detected(in_one_list(flows(Style()), lambda rows: rows[::2] + rows[1::2]))
    assert blocks.count == 4 and blocks.networks.is_network.all()


def spoil_by_a_bound(m):
    m.flow[0, 0].setub(0.5)


def spoil_by_gains(m):
    for node in range(1, 8):
        row = m.conserve[0, node]
        row.set_value(row.body + 0.1 * m.flow[0, node - 1] == row.upper)


def spoil_by_a_second_source(m):
    for node, supply in enumerate([2, 2, -1, -3, 0, 0, 0, 0]):
        m.conserve[0, node] = m.conserve[0, node].body == supply


def spoil_by_a_sign(m):
    m.conserve[0, 1] = m.conserve[0, 1].body + 2 * m.flow[0, 0] == m.conserve[0, 1].upper


def spoil_by_a_curve(m):
    m.objective.expr += m.flow[0, 0] ** 2


@pytest.mark.parametrize(
    "spoil",
    [spoil_by_a_bound, spoil_by_gains, spoil_by_a_second_source, spoil_by_a_sign, spoil_by_a_curve],
)
def test_a_block_that_shortest_paths_cannot_solve_is_no_network(spoil):
    model = flows(Style(commodities=8))
    spoil(model)
    _, blocks = detected(model, "link")
    assert blocks.networks.is_network.tolist() == [False] + [True] * 7


@pytest.mark.parametrize(
    "rewrite", [lambda m: m, in_one_list, lambda m: in_one_list(m, reversed)], ids="abc"
)
def test_general_blocks_are_found_from_components_or_from_sparsity(rewrite):
    _, blocks = detected(rewrite(shared_resources(10, 8, 5, 3)))
    assert (blocks.count, len(blocks.linking)) == (10, 3)
    assert not blocks.networks.is_network.any()


def test_integers_and_costs_that_join_blocks_rule_decomposition_out():
    integer, joined = flows(Style("capacity")), flows(Style())
    integer.flow[0, 0].domain = pyo.NonNegativeIntegers
    joined.objective.expr += (joined.flow[0, 0] + joined.flow[1, 0]) ** 2
    assert detected(integer)[1] is None
    assert detected(joined)[1] is None


@pytest.mark.parametrize(
    ("build", "pays"),
    [
        (lambda: flows(Style("bpr")), True),
        (lambda: flows(Style("capacity")), False),
        (lambda: grid_flow(9, 40), True),
        (lambda: grid_flow(28, 3), False),
        (lambda: shared_resources(30), False),
    ],
)
def test_the_adaptive_method_decomposes_only_where_that_should_win(build, pays):
    problem, blocks = detected(build())
    assert blocks is not None
    assert (make_plan(problem, Hints(), adaptive=True).blocks is not None) == pays
