"""The aggregate as a real Pyomo constraint: `TransformationFactory("conagg.aggregate")`."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pyomo.common.modeling import unique_component_name
from pyomo.core import Constraint, Transformation, quicksum

from ..errors import ModelError, OptionError
from .selection import selected_rows

_NAME = "conagg_aggregate"


class AggregateTransformation(Transformation):
    """Deactivates the complicating rows, and adds one constraint that is their weighted sum.

    `weights` maps rows, constraints or Blocks to numbers. An inequality takes a weight of 0 or
    more. For an equation or a range, a positive weight acts on the upper limit and a negative one
    on the lower. Without `weights`, each row's is its violation at the variables' values.

    `complicating` and `keep` choose the rows. The default is those in `weights`, or else all.
    """

    def _create_using(self, model: Any, **options: Any) -> Any:
        complicating, weights = _chosen(model, **_known(options))
        return aggregated_copy(model, complicating, weights)

    def _apply_to(self, model: Any, **options: Any) -> None:
        complicating, weights = _chosen(model, **_known(options))
        aggregate(model, complicating, weights)


def aggregate(model: Any, complicating: list[Any], weights: list[tuple[Any, float]]) -> None:
    """Replace rows by `sum(weight * (body - limit)) <= 0`, with weights signed by their side."""
    terms = []
    for row, weight in weights:
        body, lower, upper = row.body, row.lower, row.upper
        terms.append(weight * (body - (upper if weight > 0 else lower)))
    total = quicksum(terms)
    if complicating:
        is_number = isinstance(total, int | float)
        verdict = Constraint.Feasible if is_number and total <= 0 else Constraint.Infeasible
        constraint = Constraint(expr=verdict if is_number else total <= 0)
        model.add_component(unique_component_name(model, _NAME), constraint)
    for row in complicating:
        row.deactivate()


def aggregated_copy(
    model: Any,
    complicating: list[Any],
    weights: list[tuple[Any, float]],
    bounds: Sequence[tuple[Any, float, float]] = (),
) -> Any:
    """The same rewrite, made in a copy, in which some variables get other `bounds`."""
    copies: dict[Any, Any] = {}
    copy = model.clone(copies)
    for row in complicating:
        if copies.get(id(row), row) is row:
            raise ModelError(
                f"Constraint '{row.name}' is only referred to by '{model.name}', so a copy would "
                "share it with the original. Use the model that owns it."
            )
    aggregate(
        copy,
        [copies[id(row)] for row in complicating],
        [(copies[id(row)], weight) for row, weight in weights],
    )
    for variable, lower, upper in bounds:
        if (own := copies.get(id(variable), variable)) is not variable:
            own.bounds = (lower, upper)
    return copy


def _known(options: dict[str, Any]) -> dict[str, Any]:
    known = ("weights", "complicating", "keep")
    if unknown := options.keys() - set(known):
        raise OptionError(
            f"conagg.aggregate has no option '{min(unknown)}'. It takes {', '.join(known)}."
        )
    return options


def _chosen(
    model: Any, weights: Mapping[Any, float] | None = None, complicating: Any = None, keep: Any = ()
) -> tuple[list[Any], list[tuple[Any, float]]]:
    """The rows to replace, and the signed weights that are not zero."""
    given = None if weights is None else dict(_by_row(weights, model))
    if complicating is None and given is not None:
        rows: Iterable[Any] = given
    elif complicating is None or (isinstance(complicating, str) and complicating == "all"):
        every = selected_rows(model, model, "complicating")
        rows = (row for row in every if not row.equality or row.body.polynomial_degree() in (0, 1))
    else:
        rows = selected_rows(complicating, model, "complicating")
    kept = set(selected_rows(keep, model, "keep"))
    chosen = [row for row in dict.fromkeys(rows) if row not in kept]
    signed = [(row, _violation(row) if given is None else given.get(row, 0.0)) for row in chosen]
    return chosen, [(row, weight) for row, weight in signed if weight]


def _by_row(weights: Mapping[Any, float], model: Any) -> Iterable[tuple[Any, float]]:
    if not isinstance(weights, Mapping):
        raise OptionError("Option 'weights' takes a dict from constraints to numbers.")
    for selection, weight in weights.items():
        for row in selected_rows(selection, model, "weights"):
            two_sided = row.has_lb() and row.has_ub()
            if not math.isfinite(weight) or (weight < 0 and not two_sided):
                raise OptionError(
                    f"The weight of '{row.name}' is {weight}. "
                    "Give a finite number, and for an inequality one that is 0 or more."
                )
            if row.has_lb() or row.has_ub():
                yield row, float(weight if row.has_ub() else -weight)


def _violation(row: Any) -> float:
    try:
        body = row(exception=False)
    except (ValueError, ArithmeticError):
        body = None
    if not isinstance(body, numbers.Real) or not math.isfinite(body):
        raise ModelError(
            f"Constraint '{row.name}' has no value at the variables' current values. "
            "Give every variable a value, or pass weights={...}."
        )
    level = float(body)
    if row.ub is not None and level > row.ub:
        return float(level - row.ub)
    return float(min(level - row.lb, 0)) if row.lb is not None else 0.0
