"""Small multicommodity flows, written in the many ways that a modeller might write them."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from pyomo_conagg.reading.model import read
from pyomo_conagg.structure.detect import make_plan
from pyomo_conagg.structure.plan import Hints
from tests.support.checks import condition, objective_of, solve, with_duals

LINEAR = ("overflow", "capacity", "priced")
CURVED = ("bpr", "bpr capped", "bpr above", "kleinrock", "exponential", "soft", "two tiers")


@dataclass(frozen=True)
class Style:
    links: str = "bpr"
    seed: int = 0
    nodes: int = 8
    commodities: int = 4
    capacity: float = 12.0
    scaled: bool = False  # rows are multiplied by numbers of either sign
    into_sink: bool = False
    without_root: bool = False  # the source's redundant row is left out
    closed: str = ""  # some arcs are closed by a "bound", a "row", or by being "fixed"
    costs: str = "positive"  # or with some "zero", "negative" without cycles, or in "cycles"
    flow_limit: float | None = None
    maximise: bool = False
    volumes: str = "bounded"  # variables, or "free" ones, or "expressions"
    surplus: bool = False  # a node may receive more than its demand
    cap: float | None = None  # on a weighted sum of some volumes


def flows(style: Style):
    """A two-way ring with chords, some of them parallel. `m.link` has the linking rows."""
    random, nodes = np.random.default_rng(style.seed), range(style.nodes)
    ring = [(n, (n + 1) % style.nodes) for n in nodes]
    chords = [tuple(random.choice(style.nodes, 2, replace=False)) for _ in nodes]
    ends = ring + [(j, i) for i, j in ring] + chords + chords[:2]
    arcs, commodities = range(len(ends)), range(style.commodities)
    times = random.uniform(1, 5, len(ends))
    capacity = style.capacity * random.uniform(0.7, 1.5, len(ends))

    m = with_duals(pyo.ConcreteModel())
    m.flow = pyo.Var(commodities, arcs, bounds=(0, style.flow_limit))
    m.closed = pyo.ConstraintList()
    for k in commodities if style.closed else ():
        flow = m.flow[k, int(random.integers(style.nodes, len(ends)))]
        if style.closed == "row":
            m.closed.add(2 * flow <= 0)
        elif style.closed == "fixed":
            flow.fix(0)
        else:
            flow.setub(0)

    def factor():
        return random.choice([-3, -1, 0.1, 7]) if style.scaled else 1

    m.conserve = pyo.Constraint(commodities, nodes)
    for k in commodities:
        root = k % style.nodes
        supply = -random.uniform(1, 3, style.nodes) * (random.random(style.nodes) < 0.7)
        supply[root] -= supply.sum()
        supply *= -1 if style.into_sink else 1
        for n in nodes:
            if n != root or not style.without_root:
                out = sum(((i == n) * 1 - (j == n)) * m.flow[k, a] for a, (i, j) in enumerate(ends))
                scale = factor()
                body, limit = scale * out, scale * supply[n]
                is_below = (scale > 0) != style.into_sink
                loose = body <= limit if is_below else body >= limit
                m.conserve[k, n] = loose if style.surplus else body == limit

    tolls = np.zeros(len(ends))
    if style.costs == "zero":
        times *= random.random(len(ends)) < 0.6
    elif style.costs == "negative":
        height = random.uniform(0, 20, style.nodes)
        tolls = np.array([height[j] - height[i] for i, j in ends])
    elif style.costs == "cycles":
        tolls[[0, style.nodes]] = -12
    cost = sum(tolls[a] * m.flow[k, a] for k, a in m.flow)

    if style.volumes == "expressions":
        m.volume = pyo.Expression(arcs, rule=lambda m, a: sum(m.flow[:, a]))
    else:
        m.volume = pyo.Var(arcs, bounds=(None if style.volumes == "free" else 0, None))
    m.extra = pyo.Var(arcs, domain=pyo.NonNegativeReals)
    m.link = pyo.Constraint(arcs)
    for a in arcs:
        load = sum(m.flow[k, a] for k in commodities)
        (excess, is_equation), term = _link(style, m, a, load, times[a], capacity[a])
        scale = factor()
        body = scale * excess
        if style.volumes != "expressions":
            m.link[a] = body == 0 if is_equation else body <= 0 if scale > 0 else body >= 0
        cost += term
    if style.cap is not None:
        emitted = sum((1 + a % 3) / 2 * m.volume[a] for a in arcs[::2])
        m.cap = pyo.Constraint(expr=emitted <= style.cap)
    sense = -1 if style.maximise else 1
    m.objective = pyo.Objective(expr=sense * (cost + 5), sense=sense)
    return m


def _link(style, m, a, load, time, capacity):
    """The body of a link's row and whether it is an equation, and the link's cost."""
    v, follows = m.volume[a], (load - m.volume[a], True)
    bpr = time * (v + 0.03 * capacity * (v / capacity) ** 5) if a % 4 else time * v
    match style.links:
        case "overflow":
            return (load - v - capacity, False), time * (load + 10 * v)
        case "capacity":
            return (load - capacity, False), time * load
        case "priced":
            return follows, time * v
        case "bpr":
            return follows, bpr
        case "total time":
            return follows, v * time * (1 + 0.15 * (v / capacity) ** 4)
        case "bpr capped":
            v.setub(capacity)
            return follows, bpr
        case "bpr above":
            return (load - v, False), bpr
        case "kleinrock":
            v.setub(0.999 * capacity)
            return follows, v / (capacity - v)
        case "exponential":
            return follows, time * pyo.exp(v / capacity)
        case "soft":
            return (load - v - capacity / 2, False), time * (load + v + v**2)
    assert style.links == "two tiers"
    return (load - v - m.extra[a], True), time * (v + v**2 / capacity + 2 * m.extra[a])


def steep_flows(seed, nodes=25, commodities=10):
    """Ninth powers, and demands across four orders of magnitude, which are hard to balance."""
    random = np.random.default_rng(seed)
    ends = [(n, (n + 1) % nodes) for n in range(nodes)]
    ends += [tuple(random.choice(nodes, 2, replace=False)) for _ in range(nodes)]
    ends += [(j, i) for i, j in ends]
    arcs = range(len(ends))
    m = with_duals(pyo.ConcreteModel())
    m.flow = pyo.Var(range(commodities), arcs, domain=pyo.NonNegativeReals)
    m.volume = pyo.Var(arcs, domain=pyo.NonNegativeReals)
    m.conserve = pyo.ConstraintList()
    for k in range(commodities):
        supply, (source, *sinks) = np.zeros(nodes), random.choice(nodes, 12, replace=False)
        supply[sinks] = -(10 ** random.uniform(-3, 0.7, len(sinks)))
        supply[source] = -supply.sum()
        for n in range(nodes):
            out = sum((1 if ends[a][0] == n else -1) * m.flow[k, a] for a in arcs if n in ends[a])
            m.conserve.add(out == supply[n])
    m.link = pyo.Constraint(arcs, rule=lambda m, a: m.volume[a] == sum(m.flow[:, a]))
    shares = [v / random.uniform(5, 9) for v in m.volume.values()]
    m.objective = pyo.Objective(expr=sum(random.uniform(1, 3) * (s + (3 * s) ** 9) for s in shares))
    return m


def whole(model):
    """The condition and the optimum of a copy that HiGHS or Ipopt gets with all its rows."""
    rows_alone = model.clone()
    rows_alone.objective.set_value(0)
    if condition(pyo.SolverFactory("highs").solve(rows_alone, load_solutions=False)) != "optimal":
        return "infeasible", None
    copy = model.clone()
    results = solve(copy, keep=list(copy.component_objects(pyo.Constraint)))
    is_solved = condition(results) == "optimal"
    return condition(results), pyo.value(objective_of(copy)) if is_solved else None


def detected(model, linking=None):
    """The problem, and the blocks that are found in it, with no hint unless one is named."""
    problem = read(model, lambda *_: None).problem
    hints = Hints()
    if linking:
        rows = next(family.rows for family in problem.families if family.name == linking)
        hints = Hints(np.isin(np.arange(problem.rows), rows))
    return problem, make_plan(problem, hints, adaptive=False).blocks
