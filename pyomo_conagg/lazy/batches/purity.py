"""The library functions that are known to have no side effect, and to depend on no hidden state.

Only these may be called once where the rule would have called them for many rows.
"""

import builtins
import math
import operator
from types import BuiltinMethodType, MethodType, MethodWrapperType
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.pyomoobject import PyomoObject

_BUILTINS = (
    "abs bool callable chr complex divmod float format getattr hasattr hash id int isinstance "
    "issubclass len ord pow range repr round str type"
)
_PYOMO = (
    "value is_fixed is_constant is_potentially_variable sum_product summation dot_product "
    "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh ceil floor"
)
_NUMPY = (
    "all any append arange argmax argmin argsort around array asarray clip concatenate "
    "count_nonzero cumsum diff dot flatnonzero inner interp isclose isin isscalar linspace max "
    "mean median min ndim nonzero ones outer prod round searchsorted shape size sort std sum "
    "unique where zeros"
)
_OPERATORS = "add sub mul truediv neg getitem lt le eq ne ge gt"
_FUNCTIONS = {
    id(getattr(module, name))
    for module, names in (
        (builtins, _BUILTINS.split()),
        (pyo, _PYOMO.split()),
        (np, _NUMPY.split()),
        (np.linalg, ["norm"]),
        (math, dir(math)),
        (operator, _OPERATORS.split()),
    )
    for name in names
}
_IMMUTABLE = (str, bytes, tuple, frozenset, int, float, range, np.generic)
_READING_METHODS = {
    *("get", "keys", "values", "items", "index", "count", "copy", "item", "tolist", "astype"),
    *("sum", "min", "max", "mean", "std", "prod", "any", "all", "dot", "argmin", "argmax"),
    *("union", "intersection", "difference", "issubset", "issuperset", "isdisjoint", "nonzero"),
    *("first", "last", "next", "nextw", "prev", "prevw", "ord", "at", "data", "ordered_data"),
    *("model", "parent_block", "parent_component", "component", "find_component", "index_set"),
    *("is_fixed", "is_indexed", "is_binary", "is_integer", "is_continuous", "has_lb", "has_ub"),
}
_CONTAINERS = (dict, list, set, np.ndarray, PyomoObject)


def is_ufunc(function: Any) -> bool:
    """One that `frompyfunc` has made is only a Python function in disguise."""
    return isinstance(function, np.ufunc) and "(vectorized)" not in function.__name__


def is_pure(function: Any) -> bool:
    if id(function) in _FUNCTIONS or is_ufunc(function):
        return True
    if isinstance(function, type):
        return issubclass(function, np.generic)
    if not isinstance(function, BuiltinMethodType | MethodType | MethodWrapperType):
        return False
    owner = function.__self__
    if isinstance(owner, _IMMUTABLE):
        return True
    is_container = isinstance(owner, _CONTAINERS) or type(owner).__module__.startswith("pandas")
    return is_container and function.__name__ in _READING_METHODS
