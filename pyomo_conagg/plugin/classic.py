"""conagg on Pyomo's classic solver interface, `pyomo.environ.SolverFactory`.

Pyomo can wrap a new-style solver for it, but that wrapper rejects custom keywords, `warmstart`,
`logfile` and `suffixes`, and keeps one call's options for the next.
"""

from collections.abc import Mapping
from typing import Any

from pyomo.opt import OptSolver

from ..version import VERSION
from .options import Config, changed, gather, parse_options, restored, stored
from .shelf import Shelf

_CAPABILITIES = ("linear", "integer", "quadratic_objective", "quadratic_constraint")


class ClassicSolver(OptSolver):
    """Solves a model by constraint aggregation. Its options are in `docs/options.md`."""

    name = type = "conagg"

    def __init__(self, options: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        # Nothing is checked here: Pyomo's factory would swallow the error.
        super().__init__(type="conagg")
        self._capabilities.update(dict.fromkeys(_CAPABILITIES, True))
        self.config = Config()
        self.set_options({**(options or {}), **keywords})
        self._shelf = Shelf()

    def solve(self, model: Any, **keywords: Any) -> Any:
        """Solve a model. An option given here does not outlive the call."""
        kept = self._shelf.of(model)
        from .classic_results import deliver
        from .pipeline import solving

        text = {"options": keywords.pop("options_string", None)}
        call = gather(changed(self.config), dict(self.options), text, keywords)
        with solving(model, call, kept) as run:
            return deliver(run)

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        for name, value in (
            parse_options(options) if isinstance(options, str) else options
        ).items():
            self.options[name] = value

    def reset(self) -> None:
        """Forget all earlier solves, so that the next starts afresh. The options stay."""
        self._shelf.clear()

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return VERSION

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "config": stored(self.config)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, config=restored(state["config"]))
