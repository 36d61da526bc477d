"""Rows and an objective that a user has given a persistent solver, or taken from it, by hand."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from pyomo.core import SOSConstraint

from ..lazy.separated import SeparatedConstraint


def is_separated(constraint: Any) -> bool:
    return type(constraint) is SeparatedConstraint


def is_ordered_set(constraint: Any) -> bool:
    return constraint.ctype is SOSConstraint


@dataclass
class Edits:
    """They overrule what is active in the model. Rows are listed under their `id`."""

    added: dict[int, Any] = field(default_factory=dict)
    removed: dict[int, Any] = field(default_factory=dict)
    objectives: dict[int, Any] | None = None  # at most one; None leaves it to the model

    def add(self, rows: Iterable[Any]) -> None:
        for row in rows:
            self.removed.pop(id(row), None)
            self.added[id(row)] = row

    def remove(self, rows: Iterable[Any]) -> None:
        for row in rows:
            self.added.pop(id(row), None)
            self.removed[id(row)] = row

    def overrule(
        self,
        members: dict[str, list[Any]],
        references: dict[str, list[Any]],
        objectives: dict[int, Any],
    ) -> None:
        """Change what was found in a model. Added rows count as those of a Reference do."""
        for families in (members, references) if self.removed else ():
            for rows in families.values():
                rows[:] = [row for row in rows if id(row) not in self.removed]
        for row in self.added.values():
            if not (is_separated(row) or is_ordered_set(row)):
                references.setdefault(row.parent_component().name, []).append(row)
        if self.objectives is not None:
            objectives.clear()
            objectives.update(self.objectives)

    def applied(self, found: list[Any], is_of_kind: Callable[[Any], bool]) -> list[Any]:
        """The same for the constraints of a kind that is no plain row."""
        every = {id(each): each for each in (*found, *filter(is_of_kind, self.added.values()))}
        return [each for key, each in every.items() if key not in self.removed]

    def forget_deleted(self) -> None:
        """Drop the entries of rows that have been deleted from their model."""
        for rows in (self.added, self.removed):
            for key, row in list(rows.items()):
                if row.parent_component() is None or row.parent_block() is None:
                    del rows[key]
