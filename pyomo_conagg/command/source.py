"""A model that came from a file, with the names that the file gives its parts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pyomo.core import Var

from ..errors import OptionError
from ..reading.components import collect
from ..reporting.report import Report


@dataclass(frozen=True, eq=False)
class Source:
    """`warnings` says where reading the file took a decision that its author should know of."""

    path: Path
    model: Any
    warnings: Sequence[str] = field(default=())

    def values(self) -> list[tuple[str, float]]:
        """Each variable that has a value, by name."""
        variables = self.model.component_data_objects(Var)
        return [(each.name, float(each.value)) for each in variables if each.value is not None]

    def find(self, name: str) -> Any:
        """The row, the constraint or the Block of this name."""
        return self.model.find_component(name)

    def find_variable(self, name: str) -> Any:
        return self.find(name)

    def row_name(self, pyomo_name: str) -> str:
        return pyomo_name

    def renamed(self, report: Report) -> Report:
        """The report with the rows' names as the file has them."""
        lists: dict[str, Any] = {
            kind: [row._replace(name=self.row_name(row.name)) for row in getattr(report, kind)]
            for kind in ("tight_rows", "conflicting_rows")
        }
        return replace(report, **lists)

    def select(self, names: Sequence[str], flag: str) -> list[Any]:
        """What these names mean: families as `explain` lists them, or single components."""
        found = collect(self.model)
        families = {family.name: family.rows for family in found.families}
        chosen = []
        for name in names:
            if name in families:
                chosen += [found.rows[row] for row in families[name].tolist()]
                continue
            if (component := _found(self.find, name)) is None:
                nearest = get_close_matches(name, list(families), n=1)
                advice = f"Did you mean '{nearest[0]}'?" if nearest else "See 'conagg explain'."
                raise OptionError(f"{flag}: {self.path} has no constraint '{name}'. {advice}")
            chosen.append(component)
        return chosen

    def select_variables(self, names: Sequence[str], flag: str) -> list[Any]:
        chosen = [_found(self.find_variable, name) for name in names]
        for name, component in zip(names, chosen, strict=True):
            if component is None:
                raise OptionError(f"{flag}: {self.path} has no variable '{name}'.")
        return chosen


def _found(find: Callable[[str], Any], name: str) -> Any:
    try:
        return find(name)
    except (AssertionError, OSError, ValueError):  # Pyomo cannot parse the name
        return None
