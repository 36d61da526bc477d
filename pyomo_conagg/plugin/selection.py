"""Finds the rows and the variables that a user means by naming components."""

from collections.abc import Iterable, Iterator
from typing import Any

from pyomo.core import Block, Constraint, Var
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from ..errors import OptionError
from ..lazy.constraint import LazyConstraint


def selected_rows(selection: Any, model: Any, option: str, lazily: bool = False) -> Iterator[Any]:
    """The active rows of constraints, single rows, Blocks, slices, or any nesting of those.

    `lazily`, a LazyConstraint comes in place of its rows, which are then not built.
    """
    wanted = "constraints or Blocks, such as [model.limit]"
    for component in _components(selection, model, option, Constraint, wanted):
        is_whole = lazily and isinstance(component, LazyConstraint)
        for data in [component] if is_whole else _members(component):
            if component.ctype is not Constraint:
                for each in data.component_objects(Constraint, active=True):
                    yield from _active_rows(each, lazily)
            elif data.active:
                yield data


def selected_variables(selection: Any, model: Any, option: str) -> Iterator[Any]:
    """Those of Vars, single variables, Blocks, slices, or any nesting of those."""
    wanted = "variables or Blocks, such as [model.capacity]"
    for component in _components(selection, model, option, Var, wanted):
        for data in _members(component):
            yield from [data] if component.ctype is Var else data.component_data_objects(Var)


def _components(selection: Any, model: Any, option: str, kind: Any, wanted: str) -> Iterator[Any]:
    """The Blocks and the components of one kind in a nesting of lists and slices."""
    if isinstance(selection, IndexedComponent_slice) or not isinstance(selection, ComponentBase):
        if isinstance(selection, str) or not isinstance(selection, Iterable):
            raise OptionError(f"Option '{option}' takes {wanted}, not {selection!r}.")
        for member in selection:
            yield from _components(member, model, option, kind, wanted)
    elif selection.ctype is not kind and not issubclass(selection.ctype, Block):
        raise OptionError(
            f"Option '{option}' takes {wanted}, and '{selection.name}' is "
            f"a {selection.ctype.__name__}."
        )
    elif selection.parent_block() is None and selection.is_reference():
        yield from _components(list(selection.values()), model, option, kind, wanted)
    elif not _is_within(selection, model):
        raise OptionError(
            f"Option '{option}' names '{selection.name}', which is not part of the model that is "
            "being solved. Name that model's own component."
        )
    else:
        yield selection


def _members(component: Any) -> Iterable[Any]:
    return component.values() if component.is_indexed() else [component]


def _active_rows(constraint: Any, lazily: bool) -> Iterable[Any]:
    if lazily and isinstance(constraint, LazyConstraint):
        return [constraint]
    return (row for row in constraint.values() if row.active)


def _is_within(component: Any, model: Any) -> bool:
    while component is not None and component is not model:
        component = component.parent_block()
    return component is model
