"""Keeps the first solve from importing much more of SciPy than it uses."""

import sys
from importlib import import_module

from pyomo.common.dependencies import DeferredImportCallbackFinder


def import_scipy_alone() -> None:
    """Pyomo follows any `import scipy` with that of `scipy.stats`, which takes about a second.

    Its hook is left out of this one import. Pyomo then runs it when it first uses SciPy itself.
    """
    if "scipy" in sys.modules:
        return
    hooks = getattr(DeferredImportCallbackFinder, "_callbacks", {})
    waiting = hooks.pop("scipy", None)
    try:
        import_module("scipy")
    finally:
        if waiting is not None:
            hooks["scipy"] = waiting
