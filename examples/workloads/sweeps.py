"""Studies that solve one model many times. Each gives the model, and `change(k)` for k = 0 to 9."""

import numpy as np
import pyomo.environ as pyo

from .many_rows import potentials, secure_dispatch
from .scenarios import cvar_portfolio


def frontier(scenarios: int = 15_000):
    """A mutable Param in a few kept rows: the most that one asset may have of a portfolio."""
    m = cvar_portfolio(scenarios)
    m.cap = pyo.Param(initialize=1, mutable=True)
    m.most = pyo.Constraint(m.weight.index_set(), rule=lambda m, j: m.weight[j] <= m.cap)
    return m, lambda k: m.cap.set_value(0.2 - 0.015 * k)


def derating(case: str = "300_ieee"):
    """One variable's bound at a time."""
    m = secure_dispatch(case)
    return m, lambda k: m.output[5 + k].setub(0.9 * m.output[5 + k].ub)


def emergency_ratings(case: str = "300_ieee"):
    """A mutable Param in both limits of every complicating row."""
    m = secure_dispatch(case)
    m.allowed = pyo.Param(initialize=1, mutable=True)
    for row in m.after_outage.values():
        row.set_value((m.allowed * row.lb, row.body, m.allowed * row.ub))
    return m, lambda k: m.allowed.set_value(0.99 - 0.01 * k)


def tariff(n: int = 300):
    """A mutable Param that is added to the body of every complicating row."""
    m = potentials(n)
    m.tariff = pyo.Param(initialize=0, mutable=True)
    for number, row in enumerate(m.component_data_objects(pyo.Constraint)):
        row.set_value(row.body - (number % 7) * m.tariff <= row.ub)
    return m, lambda k: m.tariff.set_value(k + 1)


def leverage(scenarios: int = 3000):
    """A mutable Param in a coefficient of every scenario."""
    m = cvar_portfolio(scenarios)
    m.fee = pyo.Param(initialize=1e-4, mutable=True)
    m.borrowed = pyo.Var(bounds=(0, 1))
    m.budget.set_value(sum(m.weight.values()) == 1 + m.borrowed)
    for number, row in m.tail.items():
        row.set_value(row.body + (number % 5 - 2.5) * m.fee * m.borrowed <= 0)
    return m, lambda k: m.fee.set_value(2e-3 * (k + 1))


def ten_rows():
    """A model so small that only the fixed cost of a solve counts."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6), bounds=(0, 10))
    m.room = pyo.Param(initialize=10, mutable=True)
    m.rows = pyo.Constraint(
        range(10),
        rule=lambda m, i: sum((1 + (7 * i + 3 * j * j) % 11) * m.x[j] for j in m.x) <= m.room + i,
    )
    m.objective = pyo.Objective(expr=sum((10 + j) * m.x[j] for j in m.x), sense=pyo.maximize)
    return m, lambda k: m.room.set_value(11 + 3 * k)


def ring_grid(buses: int = 80, seed: int = 0):
    """No study, but data for Egret's own loop: a ring with chords, of which any line may fail."""
    from egret.data.model_data import ModelData

    rng, grid = np.random.default_rng(seed), ModelData()
    ends = [(i, (i + 1) % buses) for i in range(buses)]
    ends += [(i, (i + int(rng.integers(2, buses // 4))) % buses) for i in range(0, buses, 2)]

    def line(start, end):
        ratings = ("rating_long_term", "rating_short_term", "rating_emergency")
        kind = {"in_service": True, "branch_type": "line", "resistance": 0}
        sizes = {
            "reactance": rng.uniform(0.02, 0.2),
            **dict.fromkeys(ratings, rng.uniform(120, 240)),
        }
        return {"from_bus": f"b{start}", "to_bus": f"b{end}", **kind, **sizes}

    def unit(bus):
        """Every bus can serve itself, and one in four can cheaply serve others too."""
        price, most = (rng.uniform(10, 60), 400) if bus % 4 == 0 else (rng.uniform(80, 120), 80)
        cost = {
            "data_type": "cost_curve",
            "cost_curve_type": "polynomial",
            "values": {0: 0, 1: price},
        }
        return {
            "bus": f"b{bus}",
            "in_service": True,
            "pg": 0,
            "p_min": 0,
            "p_max": most,
            "p_cost": cost,
        }

    grid.data["system"].update(baseMVA=100, reference_bus="b0", reference_bus_angle=0)
    grid.data["elements"].update(
        bus={f"b{i}": {"vm": 1, "va": 0} for i in range(buses)},
        branch={f"l{k}": line(*each) for k, each in enumerate(ends)},
        contingency={f"c{k}": {"branch_contingency": f"l{k}"} for k in range(len(ends))},
        generator={f"g{i}": unit(i) for i in range(buses)},
        load={
            f"d{i}": {"bus": f"b{i}", "in_service": True, "p_load": rng.uniform(20, 80)}
            for i in range(buses)
        },
    )
    return grid
