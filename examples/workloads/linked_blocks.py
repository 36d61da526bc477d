"""One network flow for each origin of a road network, tied together by the links they share."""

from collections import defaultdict
from pathlib import Path

import pyomo.environ as pyo

from .readers import DATA, tntp_network


def traffic_assignment(network: str = "Anaheim", folder: Path = DATA / "tntp") -> pyo.ConcreteModel:
    """User equilibrium with BPR travel times, as Beckmann's convex program."""
    m, links = _flows_by_origin(network, folder)
    m.volume = pyo.Var(m.links, domain=pyo.NonNegativeReals, initialize=0)
    m.total = pyo.Constraint(m.links, rule=lambda m, a: _traffic(m, a) == m.volume[a])

    def integrated_time(a):
        capacity, _, free_time, b, power = links[a][2:7]
        linear = free_time * m.volume[a]
        if b == 0:
            return linear
        scale = free_time * b * capacity / (power + 1)
        return linear + scale * (m.volume[a] / capacity) ** (power + 1)

    m.objective = pyo.Objective(expr=sum(integrated_time(a) for a in m.links))
    return m


def multicommodity_flow(
    network: str = "Anaheim", folder: Path = DATA / "tntp"
) -> pyo.ConcreteModel:
    """Least free-flow time under link capacities, with overflow at ten times a link's time."""
    m, links = _flows_by_origin(network, folder)
    m.overflow = pyo.Var(m.links, domain=pyo.NonNegativeReals)
    m.capacity = pyo.Constraint(
        m.links, rule=lambda m, a: _traffic(m, a) <= links[a][2] + m.overflow[a]
    )
    m.objective = pyo.Objective(
        expr=sum(links[a][4] * m.flow[o, a] for o, a in m.flow)
        + sum(10 * links[a][4] * m.overflow[a] for a in m.links)
    )
    return m


def _traffic(m, link):
    return sum(m.flow[o, link] for o in m.origins)


def _flows_by_origin(network, folder):
    table, first_thru_node, trips = tntp_network(network, folder)
    links = table.tolist()
    leaving, entering = defaultdict(list), defaultdict(list)
    for a, (tail, head, *_) in enumerate(links):
        leaving[int(tail)].append(a)
        entering[int(head)].append(a)

    m = pyo.ConcreteModel()
    m.origins = pyo.Set(initialize=list(trips))
    m.nodes = pyo.Set(initialize=sorted(leaving.keys() | entering.keys()))
    m.links = pyo.RangeSet(0, len(links) - 1)
    m.flow = pyo.Var(m.origins, m.links, domain=pyo.NonNegativeReals, initialize=0)
    for o, a in m.flow:
        if o != links[a][0] < first_thru_node:  # a zone's own traffic alone may leave it
            m.flow[o, a].setub(0)

    @m.Constraint(m.origins, m.nodes)
    def conserve(m, o, n):
        supply = sum(trips[o].values()) if n == o else -trips[o].get(n, 0)
        out = sum(m.flow[o, a] for a in leaving[n]) - sum(m.flow[o, a] for a in entering[n])
        return out == supply

    return m, links
