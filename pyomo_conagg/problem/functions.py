"""A model's nonlinear terms, evaluated and differentiated as arrays.

Any expression is sums and elementary operations in turn. The operations at one depth, over all
rows, form a `Layer`, and the sums between layers are sparse matrices. So each operation is
differentiated once, the chain rule is a sparse product, and rows need not be written alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .arrays import Floats, Ints, Matrix, entry_rows, ones_like, used_columns, with_entries
from .layer import OPERATIONS, Layer


@dataclass(frozen=True)
class Convexity:
    """What is known of a model's convexity. `where` is a clause on the first doubtful component."""

    proven: bool = True
    disproven: bool = False
    where: str = ""


@dataclass(frozen=True, eq=False)
class Functions:
    """The m functions `top @ (the nodes of the first layer)` of n variables.

    The function of a linear row is zero. Outside its domain a function's value is NaN or
    infinite. Nothing here raises or warns.
    """

    top: Matrix
    layers: tuple[Layer, ...]

    @classmethod
    def squared_distance(cls, centre: Floats) -> "Functions":
        """The one function |x - centre|^2."""
        count = len(centre)
        squares = np.full(count, OPERATIONS.index("square"))
        identity, none = sparse.eye_array(count, format="csr"), sparse.csr_array((count, 0))
        layer = Layer(squares, np.zeros(count), identity, none, -centre)
        return cls(sparse.csr_array(np.ones((1, count))), (layer,))

    @staticmethod
    def stack(parts: Sequence["Functions"]) -> "Functions":
        """The functions of all the parts, one after another."""
        depth = max(len(part.layers) for part in parts)
        layers = [[p.layers[d] for p in parts if d < len(p.layers)] for d in range(depth)]
        top = sparse.block_diag([part.top for part in parts], format="csr")
        return Functions(top, tuple(map(Layer.stack, layers)))

    @cached_property
    def rows(self) -> Ints:
        """The functions that are not identically zero."""
        return np.flatnonzero(np.diff(self.top.indptr))

    @cached_property
    def operations(self) -> set[str]:
        return {batch.operation for layer in self.layers for batch in layer.batches}

    @property
    def is_quadratic(self) -> bool:
        return len(self.layers) == 1 and self.operations <= {"square", "product"}

    def at(self, point: Floats) -> "Evaluation":
        """Values and derivatives at one point, which share their work."""
        return Evaluation(self, point)

    def values(self, point: Floats) -> Floats:
        return self.at(point).values

    def jacobian(self, point: Floats) -> Matrix:
        """It has a subgradient where a function has a kink."""
        return self.at(point).jacobian

    def gradient(self, point: Floats, weights: Floats) -> Floats:
        """`weights @ jacobian`, without forming the Jacobian."""
        return self.at(point).gradient(weights)

    def hessian(self, point: Floats, weights: Floats) -> Matrix:
        """The symmetric Hessian of `weights @ values`."""
        return self.at(point).hessian(weights)

    @cached_property
    def pattern(self) -> Matrix:
        """Ones, where a function depends on a variable."""
        return ones_like(ones_like(self.top) @ _by_node(self.layers[0], self._input_patterns[0]))

    @cached_property
    def hessian_pattern(self) -> Matrix:
        """Ones, wherever a Hessian can have an entry."""
        width = self.layers[0].on_variables.shape[1]
        total = sparse.csr_array((width, width))
        for layer, inputs in zip(self.layers, self._input_patterns, strict=True):
            total += _sandwich(layer, layer.is_structural, inputs)
        return ones_like(total)

    def take(self, rows: Ints) -> "Functions":
        """The functions of these rows alone, renumbered from zero."""
        return self._with_top(self.top[rows])

    def combine(self, weights: Matrix) -> "Functions":
        """The functions `weights @ values`."""
        return self._with_top(sparse.csr_array(weights @ self.top))

    def widened(self, columns: int) -> "Functions":
        """The same functions of more variables."""
        return replace(self, layers=tuple(layer.widened(columns) for layer in self.layers))

    def over(self, columns: Ints) -> "Functions":
        """The same functions of fewer variables, which include all that they depend on."""
        layers = (replace(each, on_variables=each.on_variables[:, columns]) for each in self.layers)
        return replace(self, layers=tuple(layers))

    def terms(self) -> "Functions":
        """One function for each term of these functions."""
        starts = np.arange(self.top.nnz + 1)
        top = sparse.csr_array(
            (self.top.data, self.top.indices, starts), (self.top.nnz, self.top.shape[1])
        )
        return replace(self, top=top)

    def separable(self) -> "Separable | None":
        """The sum of all the functions, term by term, if no term has two variables."""
        terms = self.terms()
        if (np.diff(terms.pattern.indptr) > 1).any():
            return None
        columns, pattern = used_columns(terms.pattern)
        return Separable(columns, terms.over(columns).combine(pattern.T))

    def _with_top(self, top: Matrix) -> "Functions":
        """These layers under another top, without the nodes that it does not reach."""
        nodes, top = used_columns(top)
        layers = []
        for layer in self.layers:
            taken = layer.take(nodes)
            nodes, on_below = used_columns(taken.on_below)
            layers.append(replace(taken, on_below=on_below))
            if not len(nodes):
                break
        return Functions(top, tuple(layers))

    @cached_property
    def transposes(self) -> tuple[Matrix, list[Matrix], list[Matrix]]:
        """Of the top, and of each layer's two matrices. SciPy would make one for each product."""
        layers = self.layers
        return self.top.T, [x.on_variables.T for x in layers], [x.on_below.T for x in layers]

    @cached_property
    def _input_patterns(self) -> list[Matrix]:
        patterns: list[Matrix] = []
        for depth in reversed(range(len(self.layers))):
            pattern = ones_like(self.layers[depth].on_variables)
            if patterns:
                below = _by_node(self.layers[depth + 1], patterns[-1])
                pattern = ones_like(pattern + ones_like(self.layers[depth].on_below) @ below)
            patterns.append(pattern)
        return patterns[::-1]


@dataclass(frozen=True, eq=False)
class Separable:
    """A sum of functions of one variable each: `parts` has one for each of the `columns`."""

    columns: Ints
    parts: Functions

    def evaluate(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Each variable's term, with its first and second derivatives, at one value for each."""
        here, parts = self.parts.at(values), self.parts
        slope = curvature = np.zeros(0)
        # Every node has one variable, so the chain rule needs no more than a number for each.
        with np.errstate(all="ignore"):
            for layer, inputs, direct in zip(
                parts.layers[::-1], here.inputs[::-1], self._direct, strict=True
            ):
                rates, bends = direct + layer.on_below @ slope, layer.on_below @ curvature
                slopes, (nodes, first, second) = layer.slopes(inputs), layer.pairs
                slope = np.add.reduceat(_product(slopes, rates), layer.starts[:-1])
                own = _product(layer.curvatures(inputs), rates[first] * rates[second])
                curvature = np.add.reduceat(_product(slopes, bends), layer.starts[:-1])
                curvature += np.bincount(nodes, own, len(layer))
        return here.values, parts.top @ slope, parts.top @ curvature

    @cached_property
    def _direct(self) -> list[Floats]:
        return [layer.on_variables.sum(axis=1) for layer in self.parts.layers[::-1]]


class Evaluation:
    """Functions at one point. `inputs` has those of each layer."""

    def __init__(self, functions: Functions, point: Floats) -> None:
        self._functions = functions
        self.inputs: list[Floats] = []
        nodes: Floats = np.zeros(0)
        for layer in reversed(functions.layers):
            with np.errstate(all="ignore"):
                inputs = layer.on_variables @ point + layer.constant
                inputs = inputs + layer.on_below @ nodes if len(nodes) else inputs
            nodes = layer.values(inputs)
            self.inputs.append(inputs)
        self.inputs.reverse()
        self.values: Floats = functions.top @ nodes

    @cached_property
    def jacobian(self) -> Matrix:
        first = self._functions.layers[0]
        return self._functions.top @ first.by_input(self.slopes[0]) @ self.input_jacobians[0]

    def adjoints(self, weights: Floats) -> list[Floats]:
        """For each layer, the derivative of `weights @ values` by each of its nodes."""
        top, _, on_below = self._functions.transposes
        adjoints = [top @ weights]
        for depth in range(len(self.inputs) - 1):
            adjoints.append(on_below[depth] @ self._by_inputs(depth, adjoints[depth]))
        return adjoints

    def gradient(self, weights: Floats) -> Floats:
        on_variables = self._functions.transposes[1]
        parts = [
            on_variables[depth] @ self._by_inputs(depth, adjoints)
            for depth, adjoints in enumerate(self.adjoints(weights))
        ]
        with np.errstate(invalid="ignore"):
            return sum(parts[1:], parts[0])

    def hessian(self, weights: Floats) -> Matrix:
        parts = []
        for depth, adjoints in enumerate(self.adjoints(weights)):
            layer = self._functions.layers[depth]
            curvatures = _product(layer.curvatures(self.inputs[depth]), adjoints[layer.pairs[0]])
            parts.append(_sandwich(layer, curvatures, self.input_jacobians[depth]))
        return sum(parts[1:], parts[0])

    @cached_property
    def input_jacobians(self) -> list[Matrix]:
        layers = self._functions.layers
        jacobians = [layers[-1].on_variables]
        for depth in reversed(range(len(layers) - 1)):
            below = layers[depth + 1].by_input(self.slopes[depth + 1])
            jacobian = layers[depth].on_below @ below @ jacobians[-1]
            direct = layers[depth].on_variables
            jacobians.append(jacobian + direct if direct.nnz else jacobian)
        return jacobians[::-1]

    @cached_property
    def slopes(self) -> list[Floats]:
        return [
            layer.slopes(z) for layer, z in zip(self._functions.layers, self.inputs, strict=True)
        ]

    def _by_inputs(self, depth: int, adjoints: Floats) -> Floats:
        starts = self._functions.layers[depth].starts
        return _product(self.slopes[depth], np.repeat(adjoints, starts[1:] - starts[:-1]))


def _by_node(layer: Layer, inputs: Matrix) -> Matrix:
    return layer.by_input(np.ones(inputs.shape[0])) @ inputs


def _sandwich(layer: Layer, curvatures: Floats, jacobian: Matrix) -> Matrix:
    """J' S J, where S has the curvatures at the layer's pairs of inputs."""
    _, first, second = layer.pairs
    count = jacobian.shape[0]
    if len(first) == count == len(layer):  # every node has one input, so S is diagonal
        diagonal = np.empty(count)
        diagonal[first] = curvatures
        scaled = with_entries(jacobian, _product(diagonal[entry_rows(jacobian)], jacobian.data))
    else:
        kept = curvatures != 0
        middle = sparse.csr_array((curvatures[kept], (first[kept], second[kept])), (count, count))
        scaled = middle @ jacobian
    # The result is symmetric, so its transpose is the same matrix in the wanted format.
    return (jacobian.T @ scaled).T


def _product(derivatives: Floats, factors: Floats) -> Floats:
    """An infinite derivative of something that has no effect is zero."""
    with np.errstate(all="ignore"):
        return np.where(factors == 0, 0, derivatives * factors)
