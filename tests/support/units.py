"""Random programs for each path of the default, and the same programs in other units.

`python -m tests.support.units 20000` solves that many cases, and prints how each path fared.
"""

import argparse
import sys
import time
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import pyomo_conagg

from .checks import solve
from .programs import Program, limits_around, random_program

GOOD = ("optimal", "locally optimal", "infeasible", "unbounded")


class Case(NamedTuple):
    """A program in natural units, with `squares` and `kinks` of affine terms in its objective."""

    program: Program
    options: dict
    squares: np.ndarray | None = None  # each row has a term's coefficients, and then its constant
    kinks: np.ndarray | None = None
    families: np.ndarray | None = None  # variables that a modeller would give one unit
    written: Program | None = None  # the same points as `program`, but with huge big-Ms
    shared: int = 0  # with shards, the variables that the model itself has
    shards: tuple = ()  # the rows of each
    is_lazy: bool = False  # a function gives the rows


class Units(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    objective: float


def random_units(rng, case):
    """Up to 1e9 either way, for everything alike, for each family, or for each on its own."""

    def factors(labels):
        style = rng.integers(4)
        labels = (labels * 0, labels * 0, labels, np.arange(len(labels)))[style]
        digits = rng.uniform(-9, 9, labels.max() + 1) * (style > 0)
        return 10.0 ** (digits.round() if rng.random() < 0.5 else digits)[labels]

    height, width = case.program.matrix.shape
    columns = factors(np.arange(width) % 2 if case.families is None else case.families)
    objective = factors(np.zeros(1, dtype=int))[0]
    rows = factors(np.arange(height) % 2)
    return Units(rows, np.where(case.program.integer, 1, columns), objective)


def natural_units(case):
    return Units(*map(np.ones, case.program.matrix.shape), 1.0)


def linear(rng):
    return Case(random_program(rng), {})


def rows(rng):
    return Case(random_program(rng), {"complicating": "all"})


def found_rows(rng):
    program = random_program(rng, integers=rng.random() < 0.3)
    return Case(program, {}, is_lazy=True)


def integer(rng):
    return Case(random_program(rng, integers=True), _direct_or_by_rows(rng))


def quadratic(rng):
    program = _feasible_program(rng)
    return Case(program, _direct_or_by_rows(rng), squares=_affine_terms(rng, program))


def kinks(rng):
    program = random_program(rng)
    return Case(program, _direct_or_by_rows(rng), kinks=_affine_terms(rng, program))


def ipopt(rng):
    case = quadratic(rng)
    return case._replace(options=case.options | {"subsolver": "ipopt"})


def scenarios(rng, alike=True):
    """Two stages, with a shortfall and a surplus in each row."""
    shared, copies, height = rng.integers(1, 4), rng.integers(6, 12), rng.integers(1, 3)
    own = np.hstack([rng.choice([-2, -1, 1, 2], (height, 1)), np.eye(height), -np.eye(height)])
    cost = np.append(rng.integers(0, 4), rng.integers(4, 9, 2 * height))
    width = len(cost)
    technology = rng.choice([-3, -2, -1, 1, 2, 3], (copies * height, shared))
    recourse = np.kron(np.eye(copies), own)
    cost = np.kron(rng.integers(1, 5, copies) / copies, cost)
    if not alike:
        recourse, cost = (each * rng.uniform(0.5, 2, each.shape) for each in (recourse, cost))
    demand = rng.integers(1, 20, copies * height).astype(float)
    is_integer = np.arange(shared + len(cost)) < rng.choice([0, 0, 1])
    program = Program(
        np.append(rng.integers(-2, 4, shared), cost),
        np.hstack([technology, recourse]),
        demand,
        demand if rng.random() < 0.5 else demand + np.inf,
        np.zeros(len(is_integer)),
        np.append(np.full(shared, 12.0), np.full(len(cost), np.inf)),
        is_integer,
    )
    families = np.append(np.arange(shared), shared + np.tile(np.arange(width), copies))
    return Case(program, {"complicating": "all"}, families=families, shared=shared)


def parts(rng):
    case = scenarios(rng, alike=False)
    return case._replace(options={"shared": range(case.shared)})


def blocks(rng):
    """Commodities on one ring with chords, which share its capacities."""
    nodes, count = rng.integers(4, 7), rng.integers(2, 4)
    tails = np.tile(np.arange(nodes), 2)
    heads = (tails + np.repeat([1, 2], nodes)) % nodes
    network = np.eye(nodes)[:, tails] - np.eye(nodes)[:, heads]
    supplies = np.zeros((count, nodes))
    for supply in supplies:
        supply[rng.choice(nodes, 2, replace=False)] = rng.integers(1, 6) * np.array([1, -1])
    width, capacities = count * len(tails), rng.integers(2, 8, len(tails))
    program = Program(
        rng.integers(1, 9, width).astype(float),
        np.vstack([np.kron(np.eye(count), network), np.tile(np.eye(len(tails)), count)]),
        np.append(supplies, np.full(len(tails), -np.inf)),
        np.append(supplies, capacities),
        np.zeros(width),
        np.full(width, np.inf),
        np.zeros(width, dtype=bool),
    )
    linking = range(supplies.size, len(program.matrix))
    return Case(program, {"complicating": linking}, families=np.arange(width) // len(tails))


def shards(rng):
    if rng.random() < 0.5:
        program = random_program(rng, integers=rng.random() < 0.3)
        parts = np.array_split(np.arange(len(program.matrix)), min(2, len(program.matrix)))
        return Case(program, {}, shared=len(program.cost), shards=tuple(parts))
    case = scenarios(rng)
    height = len(case.program.matrix)
    return case._replace(options={}, shards=(np.arange(2), np.arange(2, height)))


def big_m(rng):
    """Rows that binaries switch on, in each usual spelling. An M of 200 is large enough."""
    width, switches, height = rng.integers(1, 5), rng.integers(1, 5), rng.integers(2, 10)
    is_signed, box = rng.random() < 0.5, rng.choice(["bounds", "rows", "sum"])
    plain = rng.integers(-3, 4, (height, width)).astype(float)
    plain[np.arange(height), rng.integers(width, size=height)] = rng.choice([-1, 1, 2], height)
    limits = rng.integers(-4, 9, height) / 2
    # A row holds where z is 0, where it is 1, where two are 1, or is a fixed charge.
    spellings, owners = rng.integers(4, size=height), rng.integers(switches, size=(2, height))
    is_charge = spellings == 3
    plain[is_charge], limits[is_charge] = (
        np.eye(width)[rng.integers(width, size=is_charge.sum())],
        0,
    )
    on = np.eye(switches)[owners[0]] * np.where(np.isin(spellings, (1, 2)), 1, -1)[:, None]
    on += np.eye(switches)[owners[1]] * (spellings == 2)[:, None]
    signs = rng.choice([1, -1], height)  # some are written with >=
    fences = {
        "bounds": np.zeros((0, width)),
        "rows": np.eye(width),
        "sum": np.eye(width) + np.eye(width, k=1) * (-0.5 if is_signed else 1),
    }[box]
    cost = np.append(rng.integers(-5, 6, width), rng.integers(-9, 10, switches)).astype(float)
    posts = np.full(len(fences), 6)
    choice, reach = rng.integers(switches + 1), 6.0 if box == "bounds" else np.inf

    def written_with(m):
        upper = limits + m * np.maximum(on, 0).sum(axis=1)
        return Program(
            cost,
            np.block([
                [signs[:, None] * plain, signs[:, None] * m * on],
                [fences, np.zeros((len(fences), switches))],
                [np.zeros((1, width)), np.ones((1, switches))],
            ]),
            np.concatenate([np.where(signs > 0, -np.inf, -upper), -posts, [choice]]),
            np.concatenate([np.where(signs > 0, upper, np.inf), posts, [np.inf]]),
            np.append(np.full(width, -reach if is_signed else 0), np.zeros(switches)),
            np.append(np.full(width, reach), np.ones(switches)),
            np.arange(width + switches) >= width,
        )  # fmt: skip

    # Beyond 1e15, a limit of 1.5 + M is no longer the one that was meant.
    m = 10.0 ** rng.integers(3, 15 if (on > 0).any() else 20)
    return Case(written_with(200), _direct_or_by_rows(rng), written=written_with(m))


def knapsack(rng):
    """Enough integers for a real search, with a continuous overflow for each row."""
    width, height = rng.integers(8, 16), rng.integers(2, 6)
    weights = rng.integers(1, 30, (height, width))
    program = Program(
        np.append(-rng.integers(1, 30, width), rng.integers(1, 4, height)).astype(float),
        np.hstack([weights, -np.eye(height)]),
        np.full(height, -np.inf),
        weights.sum(axis=1) / 2,
        np.zeros(width + height),
        np.append(rng.integers(1, 3, width), np.full(height, np.inf)),
        np.arange(width + height) < width,
    )
    return Case(program, _direct_or_by_rows(rng))


def by_highs(rng):
    """Integers without SCIP, which takes some of the others where it is installed."""
    case = rng.choice([integer, big_m, knapsack])(rng)
    return case._replace(options=case.options | {"subsolver": "highs"})


def by_scip(rng):
    case = rng.choice([integer, big_m, knapsack])(rng)
    return case._replace(options=case.options | {"subsolver": "scip"})


PATHS = {
    each.__name__: each
    for each in (
        linear,
        rows,
        found_rows,
        quadratic,
        ipopt,
        kinks,
        scenarios,
        parts,
        blocks,
        shards,
        integer,
        knapsack,
        big_m,
        by_highs,
        by_scip,
    )
}


def _direct_or_by_rows(rng):
    return {"complicating": "all"} if rng.random() < 0.5 else {}


def _feasible_program(rng):
    program = random_program(rng)
    inside = np.clip(rng.integers(-3, 4, len(program.cost)), program.lower, program.upper)
    sides = limits_around(rng, program.matrix @ inside, [1, 2, 9], [0.05, 0.4, 0.4, 0.1, 0.05])
    return program._replace(row_lower=sides[0], row_upper=sides[1])


def _affine_terms(rng, program):
    width = len(program.cost)
    terms = np.vstack([np.eye(width), rng.integers(-2, 3, (2, width))])
    return np.column_stack([terms, rng.integers(-4, 5, len(terms))])


def solved(case, units, program, **options):
    """The report of solving in these units, and the point in natural units."""
    program = program.scaled(units.rows, units.columns)
    m = pyo.ConcreteModel()
    shared = case.shared if case.shards else len(program.cost)

    def add_variables(block, columns):
        block.x = pyo.Var(
            columns,
            bounds=lambda _, j: (program.lower[j], program.upper[j]),
            domain=lambda _, j: pyo.Integers if program.integer[j] else pyo.Reals,
        )
        return dict(block.x.items())

    def total(factors, x):
        return sum(float(factors[j]) * x[j] for j in x if factors[j]) + 0 * x[0]

    def row(i, x):
        lower, upper = program.row_lower[i], program.row_upper[i]
        body = total(program.matrix[i], x)
        return body == upper if lower == upper else (lower, body, upper)

    def add_rows(block, numbers, x):
        block.row = pyo.Constraint(list(numbers), rule=lambda _, i: row(i, x))

    def violated(model):
        levels = program.matrix @ [each.value for each in model.x.values()]
        excess = np.maximum(levels - program.row_upper, program.row_lower - levels)
        return [row(i, x) for i in np.flatnonzero(excess > 1e-7 * units.rows)]

    def build_shard(model, key):
        numbers, model.part = case.shards[key].tolist(), pyo.Block()
        own = shared + np.flatnonzero(program.matrix[numbers, shared:].any(axis=0))
        own = add_variables(model.part, own.tolist())
        add_rows(model.part, numbers, dict(model.x.items()) | own)
        model.cost.expr += sum(factor * float(program.cost[j]) * own[j] for j in own)

    x, factor = add_variables(m, range(shared)), float(program.sense * units.objective)
    objective = total(program.cost, x)
    for terms, curve in ((case.squares, lambda t: t**2), (case.kinks, abs)):
        for term in () if terms is None else terms:
            objective += curve(total(term[:-1] * units.columns, x) + float(term[-1]))
    m.cost = pyo.Objective(expr=factor * objective, sense=program.sense)
    options = {**case.options, "time_limit": 20, **options}
    if case.shards:
        options |= {"shards": range(len(case.shards)), "build_shard": build_shard}
    elif case.is_lazy:
        m.row = pyomo_conagg.LazyConstraint(separate=violated)
    else:
        add_rows(m, range(len(program.matrix)), x)
    if isinstance(options.get("complicating"), range):
        options["complicating"] = [m.row[i] for i in options["complicating"]]
    if "shared" in options:
        options["shared"] = [x[j] for j in options["shared"]]

    report = solve(m, **options).report
    point = np.clip(0, program.lower, program.upper)
    if report.status == "optimal":
        values = {f"x[{j}]": each.value for j, each in x.items() if each.value is not None}
        for key in range(len(case.shards)) if shared < len(point) else ():
            values |= report.shard(key).values
        for name, value in values.items():
            point[int(name[name.index("[") + 1 : -1])] = value
    return report, point * units.columns


def truth(case):
    """The status and the optimum in natural units, by HiGHS alone."""
    program = case.program
    if case.squares is not None:
        return "optimal", program.sense * program.least_squares(case.squares)
    return (program if case.kinks is None else program.with_kinks(case.kinks)).truth()


def verdict(path, seed, **options):
    """One of "right", "no answer" and "wrong", with what was found."""
    rng = np.random.default_rng([seed, *path.encode()])
    case = PATHS[path](rng)
    units = random_units(rng, case)
    if case.written and (rng.random() < 0.5 or _largest_limit(case.written) > 1e7):
        units = natural_units(case)  # a factor would round the rest of such a limit away
    program = case.program
    status, optimum = truth(case)
    try:
        report, point = solved(case, units, case.written or program, **options)
    except pyomo_conagg.ModelError as error:
        return "no answer", str(error)
    if report.status not in GOOD:
        return "no answer", f"{report.status}, where {status} is right: {report.notes[-1:]}"
    if report.status != status:
        return "wrong", f"{report.status}, where {status} is right"
    if status == "optimal":
        found, bound = report.objective / units.objective, report.bound / units.objective
        violation = program.violation(point)
        if (
            max(abs(found - optimum), abs(bound - optimum)) > 1e-5 * max(1, abs(optimum))
            or violation > 1e-5
        ):
            return "wrong", f"{found} with bound {bound} and violation {violation}, not {optimum}"
    return "right", report.method


def _largest_limit(program):
    return np.abs(np.nan_to_num([program.row_lower, program.row_upper], posinf=0, neginf=0)).max()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed of each path")
    parser.add_argument("--paths", nargs="+", default=list(PATHS), choices=list(PATHS))
    arguments = parser.parse_args()
    each, total = -(-arguments.cases // len(arguments.paths)), Counter()
    for path in arguments.paths:
        counts, began = Counter(), time.process_time()
        for seed in range(arguments.first, arguments.first + each):
            try:
                kind, found = verdict(path, seed)
            except Exception as error:  # one crash must not hide the other cases
                kind, found = "wrong", repr(error)
            counts[kind] += 1
            if kind != "right":
                print(f"  {path} {seed}: {kind}: {found}", flush=True)
        print(f"{path}: {dict(counts)} in {time.process_time() - began:.0f} s", flush=True)
        total += counts
    print(f"all: {dict(total)}")
    return bool(total["wrong"] or total["no answer"] > total.total() / 100)


if __name__ == "__main__":
    sys.exit(main())
