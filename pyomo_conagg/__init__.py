"""A Pyomo solver for models with too many constraints.

Importing this package registers the solver "conagg" and the transformation "conagg.aggregate".
The names in `__all__` and the module `nonsmooth` are the public interface. The rest is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import ModelError, OptionError
from .lazy.constraint import LazyConstraint
from .plugin import register
from .version import __version__

if TYPE_CHECKING:
    from .plugin.compare import compare
    from .plugin.explain import explain

__all__ = ["LazyConstraint", "ModelError", "OptionError", "__version__", "compare", "explain"]

register()


def __getattr__(name: str) -> Any:
    """What needs numpy, scipy or HiGHS is imported on first use, to keep the import cheap."""
    if name in ("compare", "explain"):
        return getattr(importlib.import_module(f"{__name__}.plugin.{name}"), name)
    if name == "nonsmooth":
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
