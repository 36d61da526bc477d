"""Finds the rows that a user means by naming constraints or Blocks."""

from collections.abc import Iterable, Iterator
from typing import Any

from pyomo.core import Block, Constraint
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from ..errors import OptionError
from ..lazy.constraint import LazyConstraint


def selected_rows(selection: Any, model: Any, option: str, lazily: bool = False) -> Iterator[Any]:
    """The active rows of constraints, single rows, Blocks, slices, or any nesting of those.

    `lazily`, a LazyConstraint comes in place of its rows, which are then not built.
    """
    if isinstance(selection, IndexedComponent_slice) or not isinstance(selection, ComponentBase):
        if isinstance(selection, str) or not isinstance(selection, Iterable):
            raise OptionError(
                f"Option '{option}' takes constraints or Blocks, such as [model.limit], "
                f"not {selection!r}."
            )
        for member in selection:
            yield from selected_rows(member, model, option, lazily)
        return

    if selection.ctype is not Constraint and not issubclass(selection.ctype, Block):
        raise OptionError(
            f"Option '{option}' takes constraints or Blocks, and '{selection.name}' is "
            f"a {selection.ctype.__name__}."
        )
    if not _is_within(selection, model):
        raise OptionError(
            f"Option '{option}' names '{selection.name}', which is not part of the model that is "
            "being solved. Name that model's own component."
        )
    is_whole = not selection.is_indexed() or (lazily and isinstance(selection, LazyConstraint))
    for data in [selection] if is_whole else selection.values():
        if selection.ctype is not Constraint:
            for each in data.component_objects(Constraint, active=True):
                yield from _active_rows(each, lazily)
        elif data.active:
            yield data


def _active_rows(constraint: Any, lazily: bool) -> Iterable[Any]:
    if lazily and isinstance(constraint, LazyConstraint):
        return [constraint]
    return (row for row in constraint.values() if row.active)


def _is_within(component: Any, model: Any) -> bool:
    while component is not None and component is not model:
        component = component.parent_block()
    return component is model
