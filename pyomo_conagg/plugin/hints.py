"""Turns the options that name Pyomo components into arrays over the rows and columns."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import OptionError
from ..presolve.reduction import Chain
from ..problem.arrays import Bools, Ints
from ..problem.problem import Problem
from ..reading.model import Reading
from ..settings import Settings
from ..structure.detect import make_plan
from ..structure.plan import Hints, Plan
from .selection import selected_rows, selected_variables


def plan_for(
    reading: Reading,
    presolved: Chain,
    settings: Settings,
    make_plan: Callable[..., Plan] = make_plan,
) -> Plan:
    """The plan that detection makes, under the options that overrule it."""
    problem, adaptive = presolved.problem, settings.method == "adaptive"
    keep = _mask(reading, problem, settings.keep, "keep")
    if isinstance(settings.complicating, str):
        complicating: Bools | None = np.ones(problem.rows, dtype=bool)
    else:
        complicating = _mask(reading, problem, settings.complicating, "complicating")

    hints = Hints(complicating, keep, None, _shared(reading, presolved, settings.shared))
    groups = settings.groups or ("auto" if adaptive else 1)
    if callable(groups):  # it is asked only about the rows that are to be grouped
        chosen = make_plan(problem, replace(hints, groups=1), adaptive=adaptive)
        hints = replace(hints, groups=_keys(reading, chosen.is_complicating, groups))
    elif groups != "auto":
        hints = replace(hints, groups=int(groups))
    return make_plan(problem, hints, adaptive=adaptive)


def _shared(reading: Reading, presolved: Chain, selection: Any) -> Bools | None:
    """To name one copy of a variable is to name them all."""
    if selection is None:
        return None
    named = set(map(id, selected_variables(selection, reading.model, "shared")))
    return presolved.marked(np.array([id(each) in named for each in reading.variables], dtype=bool))


def _mask(reading: Reading, problem: Problem, selection: Any, option: str) -> Bools | None:
    if selection is None:
        return None
    is_named = reading.rows.among(selected_rows(selection, reading.model, option, lazily=True))
    return np.pad(is_named, (0, problem.rows - len(is_named)))


def _keys(reading: Reading, is_complicating: Bools, key_of: Any) -> Ints:
    groups = np.zeros(len(is_complicating), dtype=int)
    numbers: dict[Any, int] = {}
    for number in np.flatnonzero(is_complicating[: len(reading.rows)]).tolist():
        row = reading.rows[number]
        try:
            groups[number] = numbers.setdefault(key_of(row), len(numbers))
        except Exception as error:
            raise OptionError(
                f"The function in option 'groups' failed on '{row.name}': {error!r}. "
                "It must return a hashable key for every complicating row."
            ) from error
    return groups
