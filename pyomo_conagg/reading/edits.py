"""Rows and an objective that a user has given a persistent solver, or taken from it, by hand."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any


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

    def forget_deleted(self) -> None:
        """A row that has left its model cannot come back, and would only take up memory."""
        self.removed = {
            key: row
            for key, row in self.removed.items()
            if row.parent_component() is not None and row.parent_block() is not None
        }
