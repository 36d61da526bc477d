"""Random edits of every kind, for any model whose objective is named `objective`."""

import pyomo.environ as pyo

from pyomo_conagg import LazyConstraint


class Editor:
    """Edits stay near the model's last solution, so that most leave it solvable."""

    def __init__(self, model):
        self.model, self.options = model, {}
        model.shift = pyo.Param(initialize=0.0, mutable=True)
        if model.component("factor") is None:
            model.factor = pyo.Param(initialize=1.0, mutable=True)
        model.named = pyo.Expression(expr=0)
        model.cuts = pyo.ConstraintList()
        self.variables = [x for x in model.component_data_objects(pyo.Var) if not x.fixed]
        constraints = list(model.component_objects(pyo.Constraint))
        self.has_lazy_rows = any(isinstance(each, LazyConstraint) for each in constraints)
        self.families = [c for c in constraints if not isinstance(c, LazyConstraint) and len(c)]
        self.goal, self.sense = model.objective.expr, model.objective.sense
        self.is_linear = all(
            each.polynomial_degree() in (0, 1)
            for each in (self.goal, *(next(iter(rows.values())).body for rows in self.families))
        )
        self.undoing = []

    def variable(self, rng):
        """Half of the time it is one of the first, which are the ones that all rows share."""
        return self.variables[rng.integers(len(self.variables[: rng.choice([4, None])]))]

    def rows(self, rng):
        """One row, or all of a constraint."""
        rows = list(self.families[rng.integers(len(self.families))].values())
        return rows if rng.random() < 0.4 else [rows[rng.integers(len(rows))]]

    def undo_the_drastic(self):
        while self.undoing:
            self.undoing.pop()()


def exists(row):
    return row.parent_component() is not None


def near(variable, rng):
    value = (variable.value or 0) + rng.normal(0, 0.05)
    value = round(value) if variable.is_integer() else value
    lower, upper = variable.bounds
    return min(max(value, value if lower is None else lower), value if upper is None else upper)


def set_params(editor, rng):
    editor.model.shift = rng.choice([0, rng.normal(0, 0.02)])
    editor.model.factor = rng.choice([1, rng.uniform(0.9, 1.1)])


def put_a_param_in_limits(editor, rng):
    for row in editor.rows(rng):
        lower, body, upper = row.to_bounded_expression()
        moved = [None if each is None else each + editor.model.shift for each in (lower, upper)]
        row.set_value((body, moved[1]) if row.equality else (moved[0], body, moved[1]))


def put_something_in_bodies(editor, rng):
    m, x = editor.model, editor.variables[0]
    term = [m.shift, m.shift * x, m.named, (m.factor - 1) * (x + 1)][rng.integers(4)]
    for row in editor.rows(rng):
        lower, body, upper = row.to_bounded_expression()
        row.set_value((body + term, upper) if row.equality else (lower, body + term, upper))


def set_the_expression(editor, rng):
    m, x = editor.model, editor.variable(rng)
    m.named.set_value([0, m.shift, 0.01 * x, m.shift * x + 0.01][rng.integers(4)])


def set_a_bound(editor, rng):
    x = editor.variable(rng)
    lower, upper = x.lower, x.upper
    editor.undoing.append(lambda: (x.setlb(lower), x.setub(upper)))
    bound = near(x, rng)
    (x.setlb, x.setub)[rng.integers(2)]([bound, bound + editor.model.shift, None][rng.integers(3)])


def set_a_domain(editor, rng):
    x = editor.variable(rng)
    domain = x.domain
    editor.undoing.append(lambda: setattr(x, "domain", domain))
    domains = [pyo.Reals, pyo.NonNegativeReals, *[pyo.Integers] * editor.is_linear]
    if not x.fixed:
        x.domain = domains[rng.integers(len(domains))]


def fix_or_unfix(editor, rng):
    x = editor.variable(rng)
    editor.undoing.append(x.unfix)
    x.unfix() if x.fixed else x.fix(near(x, rng))


def set_the_objective(editor, rng):
    m = editor.model
    goal = m.factor * editor.goal + rng.normal(0, 0.05) * editor.variable(rng) + m.named
    if rng.random() < 0.5:
        m.objective.set_value(goal)
        m.objective.set_sense(editor.sense)
    else:
        m.del_component(m.objective)
        m.objective = pyo.Objective(expr=-goal, sense=-editor.sense)


def turn_the_sense(editor, rng):
    objective = editor.model.objective
    if editor.goal.polynomial_degree() == 1:
        sense = objective.sense
        editor.undoing.append(lambda: objective.set_sense(sense))
        objective.set_sense(-sense)


def cut(editor, rng):
    x, y = editor.variable(rng), editor.variable(rng)
    return x + 2 * y <= near(x, rng) + 2 * near(y, rng) + editor.model.shift


def add_a_row(editor, rng):
    editor.undoing.append(editor.model.cuts.add(cut(editor, rng)).deactivate)


def delete_a_row(editor, rng):
    family = editor.families[rng.integers(len(editor.families))]
    if len(family) > 5:
        del family[list(family)[rng.integers(len(family))]]


def switch_rows(editor, rng):
    rows = editor.rows(rng)
    for row in rows:
        row.deactivate() if row.active else row.activate()
    editor.undoing.append(lambda: [row.activate() for row in rows if exists(row)])


def switch_off_a_tight_row(editor, rng):
    tight = [row for row, dual in editor.model.dual.items() if dual and exists(row)]
    if tight:
        row = tight[rng.integers(len(tight))]
        row.deactivate()
        editor.undoing.append(lambda: exists(row) and row.activate())


def add_switch_or_delete_a_block(editor, rng):
    m = editor.model
    if m.component("more") is None:
        m.more = block = pyo.Block()
        block.own = pyo.Var(bounds=(0, 0.1))
        x = editor.variable(rng)
        block.row = pyo.Constraint(expr=x - block.own <= near(x, rng) - 0.1)
        editor.undoing.append(block.deactivate)
    elif rng.random() < 0.5:
        m.more.deactivate() if m.more.active else m.more.activate()
        editor.undoing.append(m.more.deactivate)
    else:
        del m.more


def set_options(editor, rng):
    family = editor.families[rng.integers(len(editor.families))]
    choices = [{}, {"keep": [family]}, {"complicating": "all"}, {"groups": 3}, {"warmstart": True}]
    editor.options = choices[rng.integers(len(choices))]


EDITS = [
    set_params,
    put_a_param_in_limits,
    put_something_in_bodies,
    set_the_expression,
    set_a_bound,
    set_a_domain,
    fix_or_unfix,
    set_the_objective,
    turn_the_sense,
    add_a_row,
    delete_a_row,
    switch_rows,
    switch_off_a_tight_row,
    add_switch_or_delete_a_block,
    set_options,
]
