"""The methods, by the names that the option `method` takes."""

import importlib

from .task import Method


def method_named(name: str) -> Method:
    """Each method is the function `iterate` of its module, which is imported on demand."""
    module = ".adaptive.strategy" if name == "adaptive" else f".published.{name}"
    method: Method = importlib.import_module(module, __package__).iterate
    return method
