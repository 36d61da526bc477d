"""Generated models of blocks tied by linking rows. They need no data."""

import numpy as np
import pyomo.environ as pyo


def message_routing(
    nodes: int = 30, chords: int = 45, load: float = 0.7, seed: int = 0
) -> pyo.ConcreteModel:
    """Least Kleinrock delay on a ring with random chords, where every node sends to every other.

    Capacities fall as `load` rises. Near 1, shortest paths alone overload some lines.
    """
    random = np.random.default_rng(seed)
    lines = {(n, (n + 1) % nodes) for n in range(nodes)}
    while len(lines) < nodes + chords:
        i, j = sorted(random.choice(nodes, 2, replace=False).tolist())
        if (j, i) not in lines:
            lines.add((i, j))
    arcs = sorted(lines | {(j, i) for i, j in lines})
    rate = random.uniform(0, 2, (nodes, nodes)) * (1 - np.eye(nodes))
    # A node with no chord sends and receives all its messages on two lines.
    sizes = nodes / (2 * load) * random.uniform(1, 2, len(arcs))
    capacity = dict(zip(arcs, sizes.tolist(), strict=True))

    m = pyo.ConcreteModel()
    m.nodes = pyo.RangeSet(0, nodes - 1)
    m.arcs = pyo.Set(initialize=arcs)
    m.flow = pyo.Var(m.nodes, m.arcs, domain=pyo.NonNegativeReals)
    m.traffic = pyo.Var(m.arcs, bounds=lambda m, *a: (0, 0.999 * capacity[a]))
    leaving = {n: [a for a in arcs if a[0] == n] for n in m.nodes}

    @m.Constraint(m.nodes, m.nodes)
    def conserve(m, sender, n):
        out = sum(m.flow[sender, i, j] - m.flow[sender, j, i] for i, j in leaving[n])
        return out == (rate[sender].sum() if n == sender else -rate[sender, n])

    @m.Constraint(m.arcs)
    def total(m, *a):
        return sum(m.flow[sender, a] for sender in m.nodes) == m.traffic[a]

    m.objective = pyo.Objective(expr=sum(m.traffic[a] / (capacity[a] - m.traffic[a]) for a in arcs))
    return m


def shared_resources(
    plants: int = 400, products: int = 60, machines: int = 30, resources: int = 5, seed: int = 0
) -> pyo.ConcreteModel:
    """A block-angular program: plants with machines of their own draw on a few common resources."""
    random = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.plant = pyo.Block(range(plants))
    for plant in m.plant.values():
        plant.make = pyo.Var(range(products), bounds=(0, 10))
        plant.hours = pyo.ConstraintList()
        for _ in range(machines):
            made = random.choice(products, min(8, products), replace=False).tolist()
            used = sum(random.uniform(0.5, 2) * plant.make[p] for p in made)
            plant.hours.add(used <= random.uniform(10, 30))

    everything = [x for plant in m.plant.values() for x in plant.make.values()]

    def weighted():
        return sum(w * x for w, x in zip(random.random(len(everything)), everything, strict=True))

    m.resource = pyo.Constraint(
        range(resources), rule=lambda m, r: weighted() <= len(everything) / 3
    )
    m.objective = pyo.Objective(expr=weighted(), sense=pyo.maximize)
    return m


def grid_flow(
    side: int = 12, sources: int = 40, sinks: int = 10, capacity: float = 12.0, seed: int = 0
) -> pyo.ConcreteModel:
    """Multicommodity flow on a grid, whose many equally short routes make the program degenerate.

    Traffic over an arc's capacity costs ten times as much.
    """
    random = np.random.default_rng(seed)
    steps = ((0, 1), (1, 0), (0, -1), (-1, 0))
    near = {
        i * side + j: [
            (i + a) * side + j + b for a, b in steps if 0 <= i + a < side and 0 <= j + b < side
        ]
        for i in range(side)
        for j in range(side)
    }
    length = {(n, other): int(random.integers(1, 4)) for n in near for other in near[n]}
    supply = np.zeros((sources, len(near)))
    for row in supply:
        source, *ends = random.choice(len(near), sinks + 1, replace=False)
        row[ends] = -random.uniform(1, 3, sinks)
        row[source] = -row.sum()

    m = pyo.ConcreteModel()
    m.sources = pyo.RangeSet(0, sources - 1)
    m.arcs = pyo.Set(initialize=list(length))
    m.flow = pyo.Var(m.sources, m.arcs, domain=pyo.NonNegativeReals)
    m.overflow = pyo.Var(m.arcs, domain=pyo.NonNegativeReals)

    @m.Constraint(m.sources, list(near))
    def conserve(m, k, n):
        return sum(m.flow[k, n, other] - m.flow[k, other, n] for other in near[n]) == supply[k, n]

    @m.Constraint(m.arcs)
    def limit(m, *a):
        return sum(m.flow[k, a] for k in m.sources) <= capacity + m.overflow[a]

    m.objective = pyo.Objective(
        expr=sum(length[i, j] * flow for (_, i, j), flow in m.flow.items())
        + sum(10 * length[a] * m.overflow[a] for a in m.arcs)
    )
    return m
