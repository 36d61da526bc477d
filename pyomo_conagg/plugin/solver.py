"""conagg on Pyomo's new solver interface, `pyomo.contrib.solver`."""

import weakref
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from pyomo.contrib.solver.common.base import Availability, PersistentSolverBase
from pyomo.core import Constraint, SOSConstraint
from pyomo.core.base.block import BlockData

from ..errors import ModelError
from ..version import VERSION
from .options import Config, changed, gather, restored, stored
from .shelf import Shelf

if TYPE_CHECKING:
    from .kept import Kept

_KINDS = (Constraint, SOSConstraint)


class Solver(PersistentSolverBase):
    """Solves a model by constraint aggregation. Its options are in `docs/options.md`.

    Every solve finds all changes to the model by itself, so nothing has to be announced. Rows and
    an objective that are set by hand count only where `auto_updates` says not to look for them.
    """

    CONFIG = Config()

    def __init__(self, **keywords: Any) -> None:
        name = keywords.pop("name", "conagg")
        options = keywords.pop("options", None)
        super().__init__(name=name)
        gather(keywords, {"options": options})
        for option, value in keywords.items():
            (self.config if option in self.config else self.options)[option] = value
        self.options.set_value({**self.options, **(options or {})})
        self._shelf = Shelf()
        self._instance: weakref.ref[Any] | None = None

    @property
    def options(self) -> Any:
        """Options for every call, as on the classic interface."""
        return self.config.solver_options

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION

    def solve(self, model: Any, **keywords: Any) -> Any:
        """Solve a model. An option given here does not outlive the call."""
        kept = self._turn_to(model)
        from .pipeline import solving
        from .results import deliver

        call = gather(
            {"raise_exception_on_nonoptimal_result": True}, changed(self.config), keywords
        )
        self._overrule_edits(kept, keywords.get("auto_updates"))
        with solving(model, call, kept) as run:
            return deliver(run, self)

    def set_instance(self, model: Any) -> None:
        """Forget all earlier solves and read this model, so that its first solve need not."""
        self.reset()
        self._turn_to(model).read(model)

    def reset(self) -> None:
        """Forget all earlier solves, so that the next starts afresh. The options stay."""
        self._shelf.clear()
        self._instance = None

    def add_constraints(self, cons: Iterable[Any]) -> None:
        self._kept().edits.add(_rows(cons))

    def remove_constraints(self, cons: Iterable[Any]) -> None:
        self._kept().edits.remove(_rows(cons))

    def add_block(self, block: Any) -> None:
        """Its active rows, and those of the active Blocks below it, even if it is not active."""
        rows = block.component_data_objects(_KINDS)
        self.add_constraints(row for row in rows if _is_active_within(row, block))

    def remove_block(self, block: Any) -> None:
        self.remove_constraints(block.component_data_objects(_KINDS))

    def set_objective(self, obj: Any) -> None:
        self._kept().edits.objectives = {} if obj is None else {id(obj): obj}

    def update(self, *_: Any, **__: Any) -> None:
        """There is nothing to do, as the next solve finds the change."""
        self._kept()

    add_variables = remove_variables = update_variables = update
    add_parameters = remove_parameters = update_parameters = update

    def _turn_to(self, model: Any) -> "Kept":
        kept = self._shelf.of(model)
        self._instance = weakref.ref(model) if isinstance(model, BlockData) else None
        return kept

    def _kept(self) -> "Kept":
        model = self._instance and self._instance()
        if model is None:
            raise RuntimeError("This solver has no model. Call set_instance(model) first.")
        return self._shelf.of(model)

    def _overrule_edits(self, kept: "Kept", given: Any) -> None:
        """Where Pyomo's solvers look for changes, the model's word replaces the user's edits."""
        looks = self.config.auto_updates(given) if given else self.config.auto_updates
        if looks.check_for_new_or_removed_constraints:
            kept.edits.added.clear()
            kept.edits.removed.clear()
        if looks.check_for_new_objective:
            kept.edits.objectives = None
        kept.edits.forget_deleted()

    def __getstate__(self) -> dict[str, Any]:
        unpicklable = {"config": stored(self.config), "_active_config": None, "_instance": None}
        return {**vars(self), **unpicklable}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, config=restored(state["config"]))


def _is_active_within(part: Any, block: Any) -> bool:
    while part is not block and part.parent_component() is not block:
        if not part.active:
            return False
        part = part.parent_block()
    return True


def _rows(constraints: Iterable[Any]) -> list[Any]:
    """The rows of single and of indexed constraints."""
    rows: list[Any] = []
    for each in constraints:
        if getattr(each, "ctype", None) not in _KINDS:
            name = getattr(each, "name", each)
            raise ModelError(f"{name!r} is no constraint. Pass a list such as [model.limit].")
        rows += each.values() if each.is_indexed() else [each]
    return rows
