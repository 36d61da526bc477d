"""Reads a `MatrixConstraint` from its arrays."""

from math import inf
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from scipy import sparse

from .rows import Columns, Rows
from .walk import is_fixed, number


def matrix_rows(component: Any, columns: Columns) -> Rows | None:
    """All its rows, active or not. None if it is faulty: reading each row then names the fault."""
    try:
        if hasattr(component, "_A_data"):
            data, indices, starts = component._A_data, component._A_indices, component._A_indptr
            lower, upper = _numbers(component._lower, -inf), _numbers(component._upper, inf)
            variables = component._x
        else:  # the one that pyomo.repn.beta.matrix compiles
            data, indices, starts = component._vals, component._jcols, component._prows
            limits, kinds = _numbers(component._ranges, inf), np.asarray(component._range_types)
            lower = np.where(kinds & component.LowerBound, limits[0::2], -inf)
            upper = np.where(kinds & component.UpperBound, limits[1::2], inf)
            variables = component._varmap
        entries = (_numbers(data, np.nan), np.array(indices), np.array(starts))
        matrix = sparse.csr_array(entries, shape=(len(lower), len(variables)))
        matrix.check_format(full_check=True)
    except (ValueError, TypeError, ArithmeticError):
        return None
    if not all(each.is_variable_type() for each in variables):
        return None
    entries = (matrix.data, columns.numbers(list(variables))[matrix.indices], matrix.indptr)
    matrix = sparse.csr_array(entries, shape=(len(lower), len(columns)))
    return Rows(matrix, lower, upper, np.zeros(len(lower)), {})


def _numbers(entries: Any, missing: float) -> Any:
    is_array = isinstance(entries, np.ndarray) and not entries.dtype.hasobject
    if is_array or native_numeric_types.issuperset(map(type, entries)):
        return np.array(entries, dtype=float)
    if not all(map(is_fixed, entries)):
        raise ValueError("a variable is among the data")
    return np.array([missing if each is None else number(each) for each in entries])
