"""Small models whose answers are known, and names that try to be more than text."""

import pyomo.environ as pyo

HOSTILE = ["=cmd|' /c calc'!A1", "<script>alert(1)</script>", "[red]x[/] \x1b[2J $\\bad{$"]


def corner(names=("a", "b", "c")):
    """Maximise 3x + 2y + z under x <= 1, y <= 2, z <= 3. The optimum is 10, the duals 3, 2, 1."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 9))
    m.objective = pyo.Objective(expr=3 * m.x[0] + 2 * m.x[1] + m.x[2], sense=pyo.maximize)
    for at, name in enumerate(names):
        m.add_component(name, pyo.Constraint(expr=m.x[at] <= at + 1))
    return m


def periods():
    """Three Blocks of 400 tangents each, and one equation that ties them together."""
    m = pyo.ConcreteModel()

    @m.Block([(2030, "wet"), (2030, "dry"), (2040, "wet")])
    def period(b, *_):
        b.x, b.y = pyo.Var(bounds=(-2, 2)), pyo.Var(bounds=(0, 9))
        slopes = [k / 100 - 2 for k in range(400)]
        b.tangent = pyo.Constraint(slopes, rule=lambda b, s: b.y >= 2 * s * b.x - s * s)

    m.total = pyo.Constraint(expr=sum(b.x for b in m.period.values()) == 3)
    m.objective = pyo.Objective(expr=sum(b.y for b in m.period.values()))
    return m
