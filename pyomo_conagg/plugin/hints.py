"""Turns the options that name Pyomo components into arrays over the rows."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..errors import OptionError
from ..problem.arrays import Bools, Ints
from ..reading.model import Reading
from ..settings import Settings
from ..structure.detect import make_plan
from ..structure.plan import Hints, Plan
from .selection import selected_rows


def plan_for(reading: Reading, settings: Settings) -> Plan:
    """The plan that detection makes, under the options `complicating`, `keep` and `groups`."""
    adaptive = settings.method == "adaptive"
    keep = _mask(reading, settings.keep, "keep")
    if isinstance(settings.complicating, str):
        complicating: Bools | None = np.ones(len(reading.rows), dtype=bool)
    else:
        complicating = _mask(reading, settings.complicating, "complicating")

    groups = settings.groups or ("auto" if adaptive else 1)
    if not callable(groups):
        hints = Hints(complicating, keep, None if groups == "auto" else int(groups))
        return make_plan(reading.problem, hints, adaptive=adaptive)
    # The function is asked only about the rows that are to be grouped.
    chosen = make_plan(reading.problem, Hints(complicating, keep, 1), adaptive=adaptive)
    hints = Hints(complicating, keep, _keys(reading, chosen.complicating, groups))
    return make_plan(reading.problem, hints, adaptive=adaptive)


def is_among(reading: Reading, rows: Iterable[Any]) -> Bools:
    """Which of the reading's rows are among these."""
    wanted = set(map(id, rows))
    return np.fromiter(map(wanted.__contains__, map(id, reading.rows)), bool, len(reading.rows))


def _mask(reading: Reading, selection: Any, option: str) -> Bools | None:
    if selection is None:
        return None
    return is_among(reading, selected_rows(selection, reading.model, option))


def _keys(reading: Reading, rows: Ints, key_of: Any) -> Ints:
    groups = np.zeros(len(reading.rows), dtype=int)
    numbers: dict[Any, int] = {}
    for number in rows.tolist():
        row = reading.rows[number]
        try:
            groups[number] = numbers.setdefault(key_of(row), len(numbers))
        except Exception as error:
            raise OptionError(
                f"The function in option 'groups' failed on '{row.name}': {error!r}. "
                "It must return a hashable key for every complicating row."
            ) from error
    return groups
