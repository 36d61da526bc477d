"""A Pyomo solver for models with too many constraints.

Importing this package registers the solver "conagg" and the transformation "conagg.aggregate".
The names in `__all__` are the public interface; every submodule is private.
"""

from .errors import ModelError, OptionError
from .plugin import register
from .version import __version__

__all__ = ["ModelError", "OptionError", "__version__"]

register()
