"""Finds a model's active rows and its objective, and refuses what cannot be solved."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, LogicalConstraint, Objective, SOSConstraint, Suffix, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.constraint import TemplateConstraintData
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.dae import DerivativeVar, Integral
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Arc

from ..errors import ModelError
from ..lazy.constraint import LazyConstraint
from ..problem.arrays import Ints
from ..problem.problem import Family
from .edits import Edits, is_ordered_set, is_separated
from .meaning import refuse_complementarity, refuse_ordered_sets

_FEWEST_NUMBERED = 8  # Blocks, whose constraints of one name are then one family

_GDP = "Apply TransformationFactory('gdp.bigm') or 'gdp.hull' first."
_DAE = "Apply TransformationFactory('dae.finite_difference') or 'dae.collocation' first."
_REMEDIES = {
    LogicalConstraint: "Apply TransformationFactory('core.logical_to_linear') first.",
    Disjunct: _GDP,
    Disjunction: _GDP,
    DerivativeVar: _DAE,
    Integral: _DAE,
    Arc: "Apply TransformationFactory('network.expand_arcs') first.",
}


@dataclass
class Components:
    """A model's active parts. The rows of a family are next to each other."""

    rows: list[Any] = field(default_factory=list)
    families: list[Family] = field(default_factory=list)
    objective: Any = None
    suffixes: list[Any] = field(default_factory=list)
    ordered_sets: list[Any] = field(default_factory=list)
    fixed: list[Any] = field(default_factory=list)  # variables, whether they occur or not
    variables: list[Any] = field(default_factory=list)  # whole components
    whole: list[tuple[str, Any]] = field(default_factory=list)  # constraints to read as arrays
    separated: list[Any] = field(default_factory=list)

    def add_family(self, path: str, rows: list[Any]) -> None:
        if rows:
            numbers = np.arange(len(self.rows), len(self.rows) + len(rows), dtype=np.int32)
            self.families.append(Family(path, numbers, _Axes(rows)))
            self.rows += rows

    def add_yielded(self, rows: Sequence[Any]) -> None:
        """Rows that the functions of `separated` have given."""
        for each in self.separated:
            self.add_family(each.name, [row for row in rows if row.parent_component() is each])

    def with_expressions(self) -> Iterator[Any]:
        """The objective and the rows."""
        if self.objective is not None:
            yield self.objective
        yield from (row for row in self.rows if hasattr(row, "_expr"))


def collect(model: Any, edits: Edits | None = None) -> Components:
    """Everything active in a model, or in one Block and those below it."""
    _require_concrete(model)
    found = Components()
    members: dict[str, list[Any]] = {}
    references: dict[str, list[Any]] = {}
    objectives: dict[int, Any] = {}
    by_hand = (*edits.added.values(), *edits.removed.values()) if edits else ()
    edited = {id(row.parent_component()) for row in by_hand}
    for path, component in _active_components(model):
        kind = component.ctype
        if is_separated(component):
            found.separated.append(component)
        elif kind is Constraint and _is_whole(component) and id(component) not in edited:
            found.whole.append((path, component))
        elif kind is Constraint:
            refuse_complementarity(component)
            home = references if component.is_reference() else members
            home.setdefault(path, []).extend(active_data(component))
        elif kind is Objective:
            objectives.update((id(data), data) for data in active_data(component))
        elif kind is SOSConstraint:
            found.ordered_sets += active_data(component)
        elif kind is Suffix:
            refuse_ordered_sets(component)
            found.suffixes.append(component)
        elif kind is Var:
            found.variables.append(component)
            found.fixed += [each for each in component._data.values() if each._fixed]
        elif kind in _REMEDIES or isinstance(component, ActiveComponent):
            _refuse(component)

    if edits:
        edits.overrule(members, references, objectives)
        found.separated = edits.applied(found.separated, is_separated)
        found.ordered_sets = edits.applied(found.ordered_sets, is_ordered_set)
    _add_unseen(references, members, {id(component) for _, component in found.whole})
    for path, rows in members.items():
        found.add_family(path, rows)
    if len(objectives) > 1:
        names = ", ".join(f"'{each.name}'" for each in list(objectives.values())[:5])
        raise ModelError(f"Several objectives are active: {names}. Deactivate all but one.")
    found.objective = next(iter(objectives.values()), None)
    return found


def _require_concrete(model: Any) -> None:
    if isinstance(model, ICategorizedObject):
        raise ModelError(
            "conagg does not solve pyomo.kernel models. Build the model with pyomo.environ."
        )
    if not isinstance(model, BlockData):
        raise ModelError(
            f"conagg solves a ConcreteModel or a single Block, not a {type(model).__name__}."
        )
    if not model.parent_component()._constructed:
        raise ModelError(
            f"Model '{model.name}' is abstract. Solve what its create_instance(data) returns."
        )
    if not model.active:
        raise ModelError(f"Block '{model.name}' is deactivated. Call its activate() first.")


def _active_components(model: Any) -> Iterator[tuple[str, Any]]:
    """Each active component but the Blocks, outermost first, with a name like 'period[*].limit'.

    Pyomo's own traversal takes longer than reading the rows where a model has many small Blocks.
    """
    blocks, seen = [("", model)], {id(model)}
    for prefix, block in blocks:
        folded: set[str] | None = None
        for component, _ in block._decl_order:
            if component is None or not component.active:
                continue
            path = prefix + component._name
            if component.ctype is not Block:
                yield path, component
                continue
            folded = _numbered_stems(block) if folded is None else folded
            if _stem(component) in folded:
                path = f"{prefix}{_stem(component)}*"
            path += "[*]." if component.is_indexed() else "."
            for child in active_data(component):
                if id(child) not in seen:
                    seen.add(id(child))
                    blocks.append((path, child))


def _numbered_stems(block: Any) -> set[str]:
    """The names that many child Blocks have before a number, as 'scen0', 'scen1', ... do."""
    children = (each for each, _ in block._decl_order if each is not None and each.ctype is Block)
    counts = Counter(map(_stem, children))
    return {stem for stem, count in counts.items() if count >= _FEWEST_NUMBERED}


def _stem(component: Any) -> str:
    return str(component._name).rstrip("0123456789")


def _is_whole(constraint: Any) -> bool:
    """Whether there may be a faster way to read it than row by row."""
    if isinstance(constraint, LazyConstraint):
        return constraint.unbuilt is not None or bool(constraint.slow_because)
    if type(data := constraint._data) is dict:
        return type(next(reversed(data.values()), None)) is TemplateConstraintData
    return type(constraint).__name__ == "MatrixConstraint"  # Pyomo has two


def active_data(component: Any) -> list[Any]:
    data = component._data
    return [each for each in (data if type(data) is dict else component).values() if each._active]


def _add_unseen(
    references: dict[str, list[Any]], members: dict[str, list[Any]], whole: set[int]
) -> None:
    """A Reference counts only for rows that are not in the model under their own name."""
    seen = {id(row) for rows in members.values() for row in rows} if references else set()
    for path, rows in references.items():
        rows = [row for row in rows if id(row.parent_component()) not in whole]
        unseen = {id(row): row for row in rows if id(row) not in seen}
        members.setdefault(path, []).extend(unseen.values())
        seen.update(unseen)


def _refuse(component: Any) -> None:
    if any(each.active for each in component.values()):
        remedy = _REMEDIES.get(component.ctype, "Transform it to constraints, or deactivate it.")
        raise ModelError(
            f"conagg cannot solve a model with the active {component.ctype.__name__} "
            f"'{component.name}'. {remedy}"
        )


@dataclass(frozen=True, eq=False)
class _Axes:
    """Numbers the index values of a family's rows, on request."""

    rows: list[Any]

    def __call__(self) -> list[Ints]:
        indices = [row._index if type(row._index) is tuple else (row._index,) for row in self.rows]
        owners = [id(row._component()) for row in self.rows]
        axes = [_numbered(values) for values in (owners, *zip(*indices, strict=False))]
        return [axis for axis in axes if axis.any()]


def _numbered(values: Any) -> Ints:
    numbers = {value: number for number, value in enumerate(dict.fromkeys(values))}
    return np.fromiter(map(numbers.__getitem__, values), np.int32, len(values))
