"""Reads SOSConstraints."""

from typing import Any

import numpy as np

from ..errors import ModelError
from ..problem.ordered_sets import OrderedSet
from .variables import fixed_values


def members_of(constraint: Any) -> list[Any]:
    """The variables of one set, in the order of their weights."""
    if constraint.level not in (1, 2):
        raise ModelError(
            f"SOSConstraint '{constraint.name}' has the level {constraint.level}, and conagg "
            "solves the levels 1 and 2. Model it with binary variables."
        )
    return [variable for variable, _ in sorted(constraint.get_items(), key=lambda item: item[1])]


def read_ordered_sets(constraints: list[Any], variables: list[Any]) -> tuple[OrderedSet, ...]:
    """The sets that restrict anything. `variables` are the free ones, and include all members."""
    columns = {id(variable): at for at, variable in enumerate(variables)} if constraints else {}
    sets = []
    for constraint in constraints:
        members = members_of(constraint)
        places = np.array([columns.get(id(variable), -1) for variable in members], dtype=int)
        is_pinned = places < 0
        is_pinned[places < 0] = fixed_values([each for each in members if each.fixed]) != 0
        if len(members) > constraint.level:
            sets.append(OrderedSet(constraint.name, constraint.level, places, is_pinned))
    return tuple(sets)
