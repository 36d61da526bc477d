"""One layer of a model's nonlinear terms: elementary operations on affine inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Floats, Ints, Matrix, widened
from .derivatives import SMOOTH

# These have kinks or jumps. A gradient here is a subgradient, and they have no curvature.
_PIECEWISE: dict[str, tuple[Any, Any, Any]] = {
    "abs": (lambda p, a: np.abs(a), lambda p, a: [np.sign(a)], None),
    "max": (lambda p, a, b: np.maximum(a, b), lambda p, a, b: [a >= b, a < b], None),
    "ceil": (lambda p, a: np.ceil(a), lambda p, a: [0], None),
    "floor": (lambda p, a: np.floor(a), lambda p, a: [0], None),
    "if": (
        lambda p, test, a, b: np.where(np.isnan(test), test, np.where(test <= 0, a, b)),
        lambda p, test, a, b: [0, test <= 0, test > 0],
        None,
    ),
}
_RULES = {**SMOOTH, **_PIECEWISE}
OPERATIONS = tuple(_RULES)
_ARITIES = np.array([rule[0].__code__.co_argcount - 1 for rule in _RULES.values()])


class Batch(NamedTuple):
    """The nodes of a layer that share an operation. `inputs` has an array for each argument."""

    operation: str
    nodes: Ints
    inputs: list[Ints]
    exponents: Floats


@dataclass(frozen=True, eq=False)
class Layer:
    """Each node applies an operation to its own run of the inputs
    `on_variables @ x + on_below @ (the nodes of the next layer) + constant`."""

    operations: Ints
    exponents: Floats
    on_variables: Matrix
    on_below: Matrix
    constant: Floats

    def __len__(self) -> int:
        return len(self.operations)

    @cached_property
    def starts(self) -> Ints:
        """Where each node's inputs start, and where the last one's end."""
        return np.concatenate([[0], np.cumsum(_ARITIES[self.operations])]).astype(np.int32)

    @cached_property
    def batches(self) -> list[Batch]:
        batches = []
        for code in np.flatnonzero(np.bincount(self.operations)):
            nodes = np.flatnonzero(self.operations == code)
            inputs = [self.starts[nodes] + place for place in range(_ARITIES[code])]
            batches.append(Batch(OPERATIONS[code], nodes, inputs, self.exponents[nodes]))
        return batches

    def values(self, inputs: Floats) -> Floats:
        values = np.empty(len(self))
        for batch, result in self._apply(0, inputs):
            values[batch.nodes] = result
        return values

    def slopes(self, inputs: Floats) -> Floats:
        """For each input, the derivative of its node."""
        slopes = np.empty(len(inputs))
        for batch, gradient in self._apply(1, inputs):
            for where, slope in zip(batch.inputs, gradient, strict=True):
                slopes[where] = slope
        return slopes

    def curvatures(self, inputs: Floats) -> Floats:
        """The second derivatives, at the places that `pairs` lists."""
        parts = [
            np.broadcast_to(part, len(batch.nodes))
            for batch, hessian in self._apply(2, inputs)
            for part in hessian
        ]
        return np.concatenate([np.zeros(0), *parts])

    @cached_property
    def pairs(self) -> tuple[Ints, Ints, Ints]:
        """For each second derivative: its node, and its two inputs."""
        triples = [
            (batch.nodes, first, second)
            for batch in self.batches
            if batch.operation in SMOOTH
            for first in batch.inputs
            for second in batch.inputs
        ]
        none = np.zeros(0, dtype=int)
        nodes, first, second = (
            np.concatenate([none, *part]) for part in zip(*triples, (none,) * 3, strict=True)
        )
        return nodes, first, second

    @cached_property
    def is_structural(self) -> Floats:
        """Zero for the second derivatives that always vanish, such as those of a * b by a and a."""
        return (self.curvatures(np.full(len(self.constant), 0.3)) != 0).astype(float)

    def by_input(self, entries: Floats) -> Matrix:
        """The nodes-by-inputs matrix that has one entry for each input."""
        columns = np.arange(len(entries), dtype=np.int32)
        return sparse.csr_array((entries, columns, self.starts), shape=(len(self), len(entries)))

    def take(self, nodes: Ints) -> "Layer":
        """Some of the nodes. Their inputs still refer to the whole of the next layer."""
        counts = _ARITIES[self.operations[nodes]]
        inputs = np.repeat(self.starts[nodes] - (np.cumsum(counts) - counts), counts)
        inputs += np.arange(len(inputs))
        return Layer(
            self.operations[nodes],
            self.exponents[nodes],
            self.on_variables[inputs],
            self.on_below[inputs],
            self.constant[inputs],
        )

    def widened(self, columns: int) -> "Layer":
        return replace(self, on_variables=widened(self.on_variables, columns))

    @staticmethod
    def stack(layers: Sequence["Layer"]) -> "Layer":
        return Layer(
            np.concatenate([layer.operations for layer in layers]),
            np.concatenate([layer.exponents for layer in layers]),
            sparse.vstack([layer.on_variables for layer in layers], format="csr"),
            sparse.block_diag([layer.on_below for layer in layers], format="csr"),
            np.concatenate([layer.constant for layer in layers]),
        )

    def _apply(self, order: int, inputs: Floats) -> Iterator[tuple[Batch, Any]]:
        for batch in self.batches:
            if rule := _RULES[batch.operation][order]:
                is_all = len(batch.nodes) == len(inputs)
                arguments = [inputs] if is_all else [inputs[where] for where in batch.inputs]
                with np.errstate(all="ignore"):
                    result = rule(batch.exponents, *arguments)
                yield batch, result
