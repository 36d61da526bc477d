"""The methods, by the names that the option `method` takes."""

import importlib

from .task import Method


def method_named(name: str) -> Method:
    """Each method is the function `iterate` of the module of its name."""
    package = __package__ if name == "adaptive" else f"{__package__}.published"
    method: Method = importlib.import_module(f"{package}.{name}").iterate
    return method
