"""Finds the rows that a user means by naming constraints or Blocks."""

from collections.abc import Iterable, Iterator
from typing import Any

from pyomo.core import Block, Constraint
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from ..errors import OptionError


def selected_rows(selection: Any, model: Any, option: str) -> Iterator[Any]:
    """The active rows of constraints, single rows, Blocks, slices, or any nesting of those."""
    if isinstance(selection, IndexedComponent_slice) or not isinstance(selection, ComponentBase):
        if isinstance(selection, str) or not isinstance(selection, Iterable):
            raise OptionError(
                f"Option '{option}' takes constraints or Blocks, such as [model.limit], "
                f"not {selection!r}."
            )
        for member in selection:
            yield from selected_rows(member, model, option)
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
    for data in selection.values() if selection.is_indexed() else [selection]:
        if selection.ctype is not Constraint:
            yield from data.component_data_objects(Constraint, active=True)
        elif data.active:
            yield data


def _is_within(component: Any, model: Any) -> bool:
    while component is not None and component is not model:
        component = component.parent_block()
    return component is model
