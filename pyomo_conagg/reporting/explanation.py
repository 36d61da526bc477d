"""What `explain` returns: the fate of each family of rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import ModelError
from ..structure.plan import Role
from .layout import Layout
from .shown import Shown
from .tables import Page, Table, counted

_MOST_SHOWN = 20
_MEANINGS = {
    Role.AGGREGATED: "aggregated",
    Role.MERGED: "merged as scenarios",
    Role.PART: "in parts",
    Role.LINKING: "linking",
    Role.BLOCK: "within blocks",
    Role.KEPT: "kept",
    Role.REMOVED: "removed",
}


class Family(NamedTuple):
    """The rows of one constraint that share a role. `option` is empty if none can change that."""

    name: str
    rows: int
    role: str
    groups: int
    reason: str
    option: str


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Shown):
    """What a solve would do to a model. `families` has the largest first."""

    model: str
    method: str
    rows: int
    variables: int
    families: list[Family]
    notes: list[str]
    _layout: Callable[[], Layout] | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """A stored explanation does not drag the model along."""
        return {**vars(self), "_layout": None}

    def _size(self) -> str:
        return f"{counted(self.rows, 'row')}, {counted(self.variables, 'variable')}"

    def _page(self) -> Page:
        totals = dict.fromkeys(_MEANINGS, 0)
        for family in self.families:
            totals[Role(family.role)] += family.rows
        fates = ", ".join(f"{rows:,} {_MEANINGS[role]}" for role, rows in totals.items() if rows)
        page: Page = [f"{self._size()}. Method '{self.method}': {fates or 'nothing to aggregate'}."]
        cells = [
            (
                each.name,
                f"{each.rows:,}",
                each.role,
                f"{each.groups:,}" if each.groups else "-",
                (each.reason, each.option) if each.option else each.reason,
            )
            for each in self.families[:_MOST_SHOWN]
        ]
        if cells:
            headings = ("family", "rows", "role", "groups", "why, and what changes it")
            page.append(Table(headings, "<><><", cells))
        if rest := self.families[_MOST_SHOWN:]:
            rows = counted(sum(each.rows for each in rest), "row")
            page.append(f"Not shown: {rows} in smaller families. JSON and CSV list them all.")
        return page + list(self.notes)

    def _content(self) -> dict[str, Any]:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return {"status": "not solved", "objective": None, **public}

    def _tables(self) -> dict[str, tuple[Sequence[str], Sequence[Sequence[Any]]]]:
        return {"families": (Family._fields, self.families)}

    def _draw(self, figure: Any) -> None:
        from .plots.matrix import draw_matrix

        if self._layout is None:
            raise ModelError("An unpickled explanation has no matrix. Call explain(model) again.")
        draw_matrix(figure, f"{self._size()}, reordered", self._layout())
