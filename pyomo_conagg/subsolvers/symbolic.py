"""Writes a `Problem`'s rows and nonlinear terms as the expressions of another modelling system."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..problem.arrays import Matrix
from ..problem.functions import Functions
from ..problem.layer import OPERATIONS, Layer


@dataclass(frozen=True)
class Algebra:
    """One system's variables and its ways to combine them.

    `weighted_sum` takes a list of coefficients and a list of terms. `functions` has the
    operations that Python has no operator for, by their names in `OPERATIONS`, and "sqrt".
    """

    variables: Sequence[Any]
    weighted_sum: Callable[[list[float], list[Any]], Any]
    functions: Mapping[str, Callable[..., Any]]

    def linear(self, matrix: Matrix) -> list[Any]:
        """The rows of `matrix @ x`. An empty one is the number zero."""
        return self._sums(matrix, self.variables)

    def nonlinear(self, functions: Functions) -> list[Any]:
        """Each of the functions. One that depends on no variable is a number."""
        nodes: list[Any] = []
        for layer in reversed(functions.layers):
            linear, below = self.linear(layer.on_variables), self._sums(layer.on_below, nodes)
            inputs = [
                a + b + c for a, b, c in zip(linear, below, layer.constant.tolist(), strict=True)
            ]
            nodes = self._nodes(layer, inputs)
        return self._sums(functions.top, nodes)

    def _nodes(self, layer: Layer, inputs: list[Any]) -> list[Any]:
        numbers = np.array([each if isinstance(each, float) else np.nan for each in inputs])
        is_constant = layer.by_input(np.isnan(numbers).astype(float)).sum(axis=1) == 0
        nodes, starts = layer.values(numbers).tolist(), layer.starts.tolist()
        for node in np.flatnonzero(~is_constant).tolist():
            operation, exponent = OPERATIONS[layer.operations[node]], float(layer.exponents[node])
            nodes[node] = self._apply(operation, exponent, *inputs[starts[node] : starts[node + 1]])
        return nodes

    def _apply(self, operation: str, exponent: float, *inputs: Any) -> Any:
        match operation:
            case "square":
                return inputs[0] ** 2
            case "power" if exponent == 0.5:
                return self.functions["sqrt"](inputs[0])
            case "power":
                return inputs[0] ** (int(exponent) if exponent.is_integer() else exponent)
            case "product":
                return inputs[0] * inputs[1]
            case "quotient":
                return inputs[0] / inputs[1]
            case "abs":
                return abs(inputs[0])
        return self.functions[operation](*inputs)

    def _sums(self, matrix: Matrix, terms: Sequence[Any]) -> list[Any]:
        entries, starts = matrix.data.tolist(), matrix.indptr.tolist()
        chosen = [terms[column] for column in matrix.indices.tolist()]
        return [
            self.weighted_sum(entries[first:end], chosen[first:end]) if first < end else 0.0
            for first, end in pairwise(starts)
        ]
