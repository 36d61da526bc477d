"""`pyomo_conagg.LazyConstraint`: a `Constraint` that builds a row when someone asks for it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint, ModelComponentFactory
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.global_set import UnindexedComponent_set
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.initializer import IndexedCallInitializer

from ..errors import ModelError
from .captured import can_move, frozen, moved
from .grid import Grid
from .separated import SeparatedConstraint
from .watch import Watched, watch

_STAYS_LAZY = ContextVar("stays_lazy", default=False)


@contextmanager
def staying_lazy() -> Iterator[None]:
    """Inside, pickling builds no rows. Only cloudpickle can then take the rule along."""
    token = _STAYS_LAZY.set(True)
    try:
        yield
    finally:
        _STAYS_LAZY.reset(token)


@dataclass
class Unbuilt:
    """The rows that do not exist yet: all of the grid that is neither `made` nor `replaced`."""

    rule: Any
    grid: Grid
    watched: list[Watched]
    are_active: bool = True
    made: dict[Any, Any] = field(default_factory=dict)  # each index, and what the rule gave for it
    replaced: set[Any] = field(default_factory=set)  # the indices that were assigned or deleted
    duals: Any = None  # the suffix in which a row gets a 0 when it is built
    singles: int = 0  # how many rows indexing has built since a solve ended

    def __call__(self, block: Any, index: Any) -> Any:
        return self.rule(block, *index) if type(index) is tuple else self.rule(block, index)

    def __deepcopy__(self, memo: dict[Any, Any]) -> "Unbuilt":
        return Unbuilt(
            frozen(self.rule, partial(moved, memo=memo)),
            self.grid,
            deepcopy(self.watched, memo),
            self.are_active,
            deepcopy(self.made, memo),
            set(self.replaced),
            deepcopy(self.duals, memo),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Unbuilt, (self.rule, self.grid, [], self.are_active, self.made, self.replaced)


@ModelComponentFactory.register("Constraints whose rows are built only when they are needed.")
class LazyConstraint(IndexedConstraint):
    """A constraint whose rows conagg does not need to build.

    `LazyConstraint(*sets, rule=...)` takes what `Constraint` takes, and means the same. conagg
    calls the rule on many indices at once. Indexing builds one row, and whatever needs them all,
    such as another solver, builds them all.

    `LazyConstraint(separate=function)` is for rows that are too many to index. `function(model)`
    yields rows that the variables' present values violate. Only conagg solves such a model.
    """

    _constructed: bool

    def __new__(cls, *sets: Any, **options: Any) -> Any:
        if "separate" in options:
            return SeparatedConstraint(*sets, **options)
        is_scalar = not sets or (len(sets) == 1 and sets[0] is UnindexedComponent_set)
        # Copying and unpickling come here with no arguments at all.
        return Constraint(**options) if is_scalar and options else super().__new__(cls)

    def __init__(self, *sets: Any, **options: Any) -> None:
        if not sets:
            raise ModelError("LazyConstraint needs sets and rule=..., or separate=...")
        self.unbuilt: Unbuilt | None = None
        self.built: dict[Any, Any] = {}
        self.slow_because = ""  # why conagg had to build every row, if it did
        super().__init__(*sets, **options)

    # Pyomo reaches the rows through `_data`, so no solver, writer or transformation can miss one.
    @property
    def _data(self) -> dict[Any, Any]:
        self.build()
        return self.built

    @_data.setter
    def _data(self, rows: dict[Any, Any]) -> None:
        self.built, self.unbuilt = rows, None

    def construct(self, data: Any = None) -> None:
        if self._constructed or data is not None or type(self._rule) is not IndexedCallInitializer:
            return super().construct(data)
        for each in self._anonymous_sets or ():
            each.construct()
        if (grid := Grid.of(self._index_set)) is None:
            return super().construct(data)
        self._constructed = True
        rule = frozen(self._rule._fcn)
        self.unbuilt = Unbuilt(rule, grid, watch(rule, self.parent_block(), grid.size))

    def build(self, tick: Callable[[int], None] = lambda done: None) -> None:
        """Build every row, which makes this an ordinary constraint. `tick` hears of progress."""
        if (unbuilt := self.unbuilt) is None:
            return
        self.require_unchanged_data()
        block, early, make = self.parent_block(), dict(self.built), self._make
        with self._as_ordinary(), PauseGC():
            for done, index in enumerate(unbuilt.grid):
                if not done % 4096:
                    tick(done)
                try:
                    if index in early:  # put it in its place in the order
                        self.built[index] = self.built.pop(index)
                    elif index not in unbuilt.replaced:
                        make(unbuilt, index, unbuilt(block, index))
                except Exception as error:
                    raise self.failure(index, error) from error
        self.unbuilt = None

    def failure(self, index: Any, error: Exception) -> ModelError:
        return ModelError(
            f"The rule of LazyConstraint '{self.name}' failed for the index {index!r}: "
            f"{type(error).__name__}: {error}"
        )

    def require_unchanged_data(self) -> None:
        for each in self.unbuilt.watched if self.unbuilt else ():
            if each.has_changed():
                raise ModelError(
                    f"The rule of LazyConstraint '{self.name}' reads '{each.name}', which has "
                    "changed since the constraint was declared, and a Constraint would not see "
                    "that. Give the rule a copy of its own, or declare the constraint again. For "
                    "data that is meant to change, use a mutable Param without value()."
                )

    def zero_later_rows_in(self, suffix: Any) -> None:
        """Give a dual of 0 to the rows that are built, now or later. None puts an end to that."""
        if self.unbuilt:
            self.unbuilt.duals, self.unbuilt.singles = suffix, 0
            if suffix is not None:
                suffix.update((row, 0.0) for row in self.built.values() if row._active)

    def is_reference(self) -> bool:
        return False

    def activate(self) -> None:
        self._set_active(True)

    def deactivate(self) -> None:
        self._set_active(False)

    def __getitem__(self, index: Any) -> Any:
        if (unbuilt := self.unbuilt) is None:
            return super().__getitem__(index)
        if (position := unbuilt.grid.position(index)) is None:
            with self._as_ordinary():
                return super().__getitem__(index)
        index = unbuilt.grid.index(position)
        if index not in self.built:
            # A look at the data costs as much as many rows, so only rows 1, 2, 4, 8, ... take one.
            if not unbuilt.singles & (unbuilt.singles + 1):
                self.require_unchanged_data()
            unbuilt.singles += 1
            relation = unbuilt(self.parent_block(), index)
            with self._as_ordinary():
                self._make(unbuilt, index, relation)
        return self.built[index]

    def __contains__(self, index: Any) -> bool:
        if index in self.built or (unbuilt := self.unbuilt) is None:
            return index in self.built
        if index in unbuilt.replaced or normalize_index(index) != index:
            return False
        position = unbuilt.grid.position(index)
        return position is not None and (
            unbuilt(self.parent_block(), unbuilt.grid.index(position)) is not Constraint.Skip
        )

    def __setitem__(self, index: Any, relation: Any) -> Any:
        with self._replacing(index):
            return super().__setitem__(index, relation)

    def __delitem__(self, index: Any) -> None:
        with self._replacing(index):
            super().__delitem__(index)

    def __getstate__(self) -> Any:
        if not _STAYS_LAZY.get():
            self.build()
        return super().__getstate__()

    def _create_objects_for_deepcopy(self, memo: dict[Any, Any], components: list[Any]) -> Any:
        if self.unbuilt and id(self) not in memo:
            self.require_unchanged_data()
            if not can_move(self.unbuilt.rule):
                self.build()
        with self._as_ordinary():
            return super()._create_objects_for_deepcopy(memo, components)

    def __deepcopy_state__(self, memo: dict[Any, Any], copy: Any) -> None:
        with staying_lazy():
            super().__deepcopy_state__(memo, copy)

    def _make(self, unbuilt: Unbuilt, index: Any, relation: Any) -> None:
        if (row := self._setitem_when_not_present(index, relation)) is not None:
            row._active, unbuilt.made[index] = unbuilt.are_active, row._expr
            if unbuilt.duals is not None and row._active:
                unbuilt.duals[row] = 0.0

    def _set_active(self, is_active: bool) -> None:
        self._active = is_active
        for row in self.built.values():
            row._active = is_active
        if self.unbuilt:
            self.unbuilt.are_active = is_active

    @contextmanager
    def _as_ordinary(self) -> Iterator[None]:
        """Inside, Pyomo's own methods see only the rows that are built."""
        unbuilt, self.unbuilt = self.unbuilt, None
        try:
            yield
        finally:
            self.unbuilt = unbuilt

    @contextmanager
    def _replacing(self, index: Any) -> Iterator[None]:
        if self.unbuilt and (position := self.unbuilt.grid.position(index)) is not None:
            index = self.unbuilt.grid.index(position)
            if index in self:
                self[index]
            self.unbuilt.replaced.add(index)
        else:  # a slice, perhaps
            self.build()
        with self._as_ordinary():
            yield
