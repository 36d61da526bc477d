"""conagg on Pyomo's classic solver interface, `pyomo.environ.SolverFactory`.

Pyomo can wrap a new-style solver for it, but that wrapper rejects custom keywords, `warmstart`,
`logfile` and `suffixes`, and keeps one call's options for the next.
"""

from collections.abc import Mapping
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.common.enums import SolverAPIVersion

from ..version import VERSION
from .options import Config, changed, gather, parse_options

_CAPABILITIES = {"linear", "integer", "quadratic_objective", "quadratic_constraint"}


class ClassicSolver:
    """Solves a model by constraint aggregation. Its options are in `docs/options.md`."""

    name = type = "conagg"

    def __init__(self, options: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        # Nothing is checked here: Pyomo's factory would swallow the error.
        self.config, self.options = Config(), Bunch()
        self.set_options({**(options or {}), **keywords})
        self._mattered: list[Any] = []

    def solve(self, model: Any, **keywords: Any) -> Any:
        """Solve a model. An option given here does not outlive the call."""
        from .classic_results import deliver
        from .pipeline import solving

        text = {"options": keywords.pop("options_string", None)}
        call = gather(changed(self.config), dict(self.options), text, keywords)
        with solving(model, call, self._mattered) as run:
            return deliver(run)

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        for name, value in (
            parse_options(options) if isinstance(options, str) else options
        ).items():
            self.options[name] = value

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def has_capability(self, capability: str) -> bool:
        return capability in _CAPABILITIES

    def default_variable_value(self) -> None:
        return None

    def version(self) -> tuple[int, ...]:
        return VERSION

    def config_block(self, init: bool = False) -> Any:
        """The options of the command `pyomo solve`."""
        from pyomo.scripting.solve_config import default_config_block

        return default_config_block(self, init)[0]

    @classmethod
    def api_version(cls) -> Any:
        return SolverAPIVersion.V1

    def __enter__(self) -> "ClassicSolver":
        return self

    def __exit__(self, *_: object) -> None:
        pass
