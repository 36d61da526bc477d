"""The version, apart from the rest so that the build can read it without importing Pyomo."""

__version__ = "0.1.0"

VERSION = tuple(int(part) for part in __version__.split(".") if part.isdigit())
