"""Derivatives as dense arrays, for functions of few variables.

There, building the sparse matrices of `Evaluation` costs far more than the arithmetic.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .functions import Functions


class Derivatives(NamedTuple):
    values: Floats
    jacobian: Floats
    hessian: Floats  # of a weighted sum of the functions


class DenseFunctions:
    """Where one function is undefined or infinitely steep, any derivative may be NaN."""

    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        self._direct = [layer.on_variables.toarray() for layer in functions.layers]

    def at(self, point: Floats, weights: Floats) -> Derivatives:
        functions, here = self._functions, self._functions.at(point)
        hessian, adjoints = np.zeros((len(point), len(point))), here.adjoints(weights)
        nodes = np.zeros((0, len(point)))  # the Jacobian of the layer below
        with np.errstate(all="ignore"):
            for depth in reversed(range(len(functions.layers))):
                layer, direct = functions.layers[depth], self._direct[depth]
                inputs = direct + layer.on_below @ nodes if len(nodes) else direct
                owners, first, second = layer.pairs
                curvatures = layer.curvatures(here.inputs[depth]) * adjoints[depth][owners]
                hessian += (inputs[first].T * curvatures) @ inputs[second]
                nodes = np.add.reduceat(here.slopes[depth][:, None] * inputs, layer.starts[:-1])
        return Derivatives(here.values, functions.top @ nodes, hessian)
