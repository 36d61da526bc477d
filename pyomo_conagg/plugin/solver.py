"""conagg on Pyomo's new solver interface, `pyomo.contrib.solver`."""

from typing import Any

from pyomo.contrib.solver.common.base import Availability, SolverBase

from ..version import VERSION
from .first_import import import_scipy_alone
from .options import Config, changed, gather, restored


class Solver(SolverBase):
    """Solves a model by constraint aggregation. Its options are in `docs/options.md`."""

    CONFIG = Config()

    def __init__(self, **keywords: Any) -> None:
        name = keywords.pop("name", "conagg")
        options = keywords.pop("options", None)
        super().__init__(name=name)
        gather(keywords, {"options": options})
        for option, value in keywords.items():
            (self.config if option in self.config else self.options)[option] = value
        self.options.set_value({**self.options, **(options or {})})
        self._mattered: list[Any] = []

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
        import_scipy_alone()
        from .pipeline import solving
        from .results import deliver

        call = gather(
            {"raise_exception_on_nonoptimal_result": True}, changed(self.config), keywords
        )
        with solving(model, call, self._mattered) as run:
            return deliver(run, self)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "config": changed(self.config), "_mattered": []}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, config=restored(state["config"]))
