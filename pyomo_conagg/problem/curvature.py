"""Proves functions convex or concave, layer by layer, from composition rules and known forms.

As is usual, a function counts as convex if it is so on a convex domain, such as -log(x) on x > 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse

from .arrays import Bools, Floats, Ints, Matrix, entry_rows, reduce_rows, with_entries
from .derivatives import SMOOTH
from .functions import Functions
from .layer import Batch, Layer
from .multiples import as_multiples
from .quadratics import definite

_PI = np.pi

# Rising functions that bend one way below zero, and the other above: +1 if convex above.
_INFLECTED = {"sinh": 1, "asin": 1, "atanh": 1, "tanh": -1, "atan": -1, "asinh": -1}


@dataclass
class Facts:
    """What is known of each of some functions."""

    low: Floats
    high: Floats
    convex: Bools
    concave: Bools
    log_convex: Bools  # its logarithm is convex, as for a sum of exponentials
    root_convex: Bools  # its square root is convex, as for a sum of squares
    root_concave: Bools  # its square root is concave, as for x * y
    trend: Ints  # k if it is a rising function of linear form k alone, -k if a falling one, else 0

    @classmethod
    def unknown(cls, count: int) -> "Facts":
        low, high, trend = np.full(count, -np.inf), np.full(count, np.inf), np.zeros(count, int)
        convex, concave, log_convex, root_convex, root_concave = np.zeros((5, count), bool)
        return cls(low, high, convex, concave, log_convex, root_convex, root_concave, trend)

    def __getitem__(self, which: Ints) -> "Facts":
        return Facts(*(getattr(self, field.name)[which] for field in fields(self)))

    def __setitem__(self, which: Ints, facts: "Facts") -> None:
        for field in fields(self):
            getattr(self, field.name)[which] = getattr(facts, field.name)

    @property
    def affine(self) -> Bools:
        return self.convex & self.concave

    @property
    def sign(self) -> Ints:
        """+1 if it is never negative, -1 if never positive, and else 0."""
        return np.where(self.low >= 0, 1, np.where(self.high <= 0, -1, 0))

    def composed(self, rising: Bools | bool, falling: Bools | bool) -> tuple[Bools, Bools]:
        """Whether a convex function of these stays convex, and whether a concave one concave."""
        return (
            self.affine | (rising & self.convex) | (falling & self.concave),
            self.affine | (rising & self.concave) | (falling & self.convex),
        )


def analyse(functions: Functions, lower: Floats, upper: Floats) -> Facts:
    """What can be proven of each function, within the bounds."""
    nodes, below = Facts.unknown(0), None
    with np.errstate(all="ignore"):
        for layer, trends in zip(functions.layers[::-1], _trends(functions)[::-1], strict=True):
            inputs = _sums(
                layer.on_variables, layer.on_below, layer.constant, nodes, below, lower, upper
            )
            if trends is not None:
                inputs.trend = _common_trend(layer, trends, nodes)
            nodes = Facts.unknown(len(layer))
            for batch in layer.batches:
                nodes[batch.nodes] = _operation(batch, inputs, layer, below)
            below = layer
        count = functions.top.shape[0]
        none = sparse.csr_array((count, len(lower)))
        return _sums(none, functions.top, np.zeros(count), nodes, below, lower, upper)


def _trends(functions: Functions) -> Sequence[Ints | None]:
    """For each layer, the trend of each input's linear part, if any product may need it."""
    layers = functions.layers
    if not any(batch.operation == "product" for layer in layers[:-1] for batch in layer.batches):
        return [None] * len(layers)
    parts = [layer.on_variables for layer in layers]
    _, forms, factors = as_multiples(sparse.vstack(parts, format="csr"))
    ends = np.cumsum([part.shape[0] for part in parts])
    return np.split(np.where(factors > 0, 1, -1) * (forms + 1), ends[:-1])


def _common_trend(layer: Layer, linear: Ints, nodes: Facts) -> Ints:
    """The trend of each input of a layer, where its linear part and all its terms share one."""
    on_below = layer.on_below
    terms = np.where(on_below.data > 0, 1, -1) * nodes.trend[on_below.indices]
    least, most = (reduce_rows(extreme, on_below, terms, 0) for extreme in (np.minimum, np.maximum))
    agree = (least == most) & ((linear == least) | (np.diff(layer.on_variables.indptr) == 0))
    return np.where(np.diff(on_below.indptr) == 0, linear, least * agree)


def _sums(
    on_variables: Matrix,
    on_nodes: Matrix,
    constant: Floats,
    nodes: Facts,
    layer: Layer | None,
    lower: Floats,
    upper: Floats,
) -> Facts:
    """The facts of `on_variables @ x + on_nodes @ (the nodes of a layer) + constant`."""
    count, rows, terms = len(constant), entry_rows(on_nodes), nodes[on_nodes.indices]
    added = on_nodes.data > 0

    def every(holds: Bools) -> Bools:
        return np.bincount(rows[~holds], minlength=count) == 0

    def extreme(matrix: Matrix, if_added: Floats, if_taken: Floats) -> Floats:
        ends = np.where(matrix.data > 0, if_added[matrix.indices], if_taken[matrix.indices])
        return np.bincount(entry_rows(matrix), matrix.data * ends, count).astype(float)

    low = constant + extreme(on_variables, lower, upper) + extreme(on_nodes, nodes.low, nodes.high)
    high = constant + extreme(on_variables, upper, lower) + extreme(on_nodes, nodes.high, nodes.low)
    bends_up = np.where(added, terms.convex, terms.concave)
    bends_down = np.where(added, terms.concave, terms.convex)
    is_bare = (np.diff(on_variables.indptr) == 0) & (constant >= 0)
    is_alone = is_bare & (constant == 0) & (np.diff(on_nodes.indptr) == 1)
    facts = Facts(
        np.where(np.isnan(low), -np.inf, low),
        np.where(np.isnan(high), np.inf, high),
        every(bends_up),
        every(bends_down),
        is_bare & every(added & terms.log_convex),
        is_bare & every(added & terms.root_convex),
        is_alone & every(added & terms.root_concave),
        np.zeros(count, dtype=int),
    )
    if layer is None:
        return facts

    # Where the rules fail, the quadratic terms may still add up to a semidefinite form.
    first, second, is_quadratic = _quadratic_nodes(layer)
    is_quadratic = is_quadratic[on_nodes.indices]
    doubtful = np.flatnonzero(is_quadratic & ~(facts.convex | facts.concave)[rows])
    if len(doubtful):
        left, right = (side[on_nodes.indices[doubtful]] for side in (first, second))
        positive, negative = definite(
            count,
            rows[doubtful],
            on_nodes.data[doubtful],
            layer.on_variables[left],
            layer.on_variables[right],
        )
        tested = np.bincount(rows[doubtful], minlength=count) > 0
        facts.convex |= tested & positive & every(bends_up | is_quadratic)
        facts.concave |= tested & negative & every(bends_down | is_quadratic)
        centred = ((layer.constant[first] == 0) & (layer.constant[second] == 0))[on_nodes.indices]
        is_norm = tested & positive & is_bare & every(is_quadratic & centred)
        facts.root_convex |= is_norm
        facts.low[is_norm] = np.maximum(facts.low[is_norm], 0)
    return facts


def _quadratic_nodes(layer: Layer) -> tuple[Ints, Ints, Bools]:
    """Each node's first and last input, and whether it multiplies the two and both are affine."""
    first, last = layer.starts[:-1], layer.starts[1:] - 1
    is_affine = np.diff(layer.on_below.indptr) == 0
    multiplies = np.zeros(len(layer), dtype=bool)
    for batch in layer.batches:
        multiplies[batch.nodes] = batch.operation in ("square", "product")
    return first, last, multiplies & is_affine[first] & is_affine[last]


def _operation(batch: Batch, inputs: Facts, layer: Layer, below: Layer | None) -> Facts:
    """The facts of the nodes that share one operation."""
    name, a, b = batch.operation, inputs[batch.inputs[0]], inputs[batch.inputs[-1]]
    facts = Facts.unknown(len(batch.nodes))
    # An affine input may have terms below it, as (x + 1)**2 - x**2 does, which its row omits.
    is_linear = np.diff(layer.on_below.indptr) == 0
    if name in ("square", "abs", "cosh"):
        facts.convex = a.composed(a.low >= 0, a.high <= 0)[0]
        facts.root_convex = facts.convex & (name != "abs")
        facts.low[:] = name == "cosh"
        facts.trend = a.sign * a.trend
    elif name == "power":
        _power(facts, a, batch.exponents)
    elif name == "exp":
        facts.convex = facts.log_convex = facts.root_convex = a.convex
        facts.low, facts.high = np.exp(a.low), np.exp(a.high)
        facts.trend = a.trend
    elif name == "log":
        facts.convex, facts.concave = a.log_convex, a.concave | a.root_concave
        facts.low, facts.high = np.log(np.maximum(a.low, 0)), np.log(np.maximum(a.high, 0))
        facts.trend = a.trend
    elif name == "max":
        facts.convex = a.convex & b.convex
        facts.low, facts.high = np.maximum(a.low, b.low), np.maximum(a.high, b.high)
    elif name == "product":
        facts.log_convex = a.log_convex & b.log_convex
        facts.convex = facts.log_convex.copy()
        facts.root_concave = a.concave & b.concave & (a.low >= 0) & (b.low >= 0)
        for plain, logged in (batch.inputs, batch.inputs[::-1]) if below else ():
            sign = _entropy(layer, below, plain, logged) * is_linear[plain]
            facts.convex |= sign > 0
            facts.concave |= sign < 0
        _growing_together(facts, a, b)
        _scaled(facts, a, b)
        _scaled(facts, b, a)
    elif name == "quotient":
        # a / b is ratio + rest / b, where a and b are affine and differ by a factor and a constant.
        ratio = _ratio(*(layer.on_variables[where] for where in batch.inputs))
        rest = layer.constant[batch.inputs[0]] - ratio * layer.constant[batch.inputs[1]]
        are_linear = is_linear[batch.inputs[0]] & is_linear[batch.inputs[1]]
        side = are_linear * ((b.low >= 0) * 1.0 - (b.high <= 0))
        facts.convex = (side * rest > 0) | (a.root_convex & b.concave & (b.low >= 0))
        facts.concave = side * rest < 0
        facts.low[(a.low >= 0) & (b.low >= 0)] = 0
    elif name in _INFLECTED:
        up, down = (a.low >= 0, a.high <= 0)[:: _INFLECTED[name]]
        convex, concave = a.composed(True, False)
        facts.convex, facts.concave = up & convex, down & concave
        facts.low[a.low >= 0], facts.high[a.high <= 0] = 0, 0
    elif name in ("sin", "cos"):
        half_turns = (np.array([a.low, a.high]) + (_PI / 2 if name == "cos" else 0)) / _PI
        arch = np.floor(half_turns[0])
        within = a.affine & (half_turns[1] <= arch + 1)
        facts.convex, facts.concave = within & (arch % 2 == 1), within & (arch % 2 == 0)
        facts.low[:], facts.high[:] = -1, 1
    elif name == "tan":
        facts.convex = a.convex & (a.low >= 0) & (a.high < _PI / 2)
        facts.concave = a.concave & (a.high <= 0) & (a.low > -_PI / 2)
    elif name == "acosh":
        facts.concave, facts.low[:] = a.concave, 0
    return facts


def _power(facts: Facts, a: Facts, p: Floats) -> None:
    """A fractional power is defined for a >= 0 alone. A whole one may have a second branch."""
    is_whole = p == p.round()
    is_even, positive, negative = p % 2 == 0, a.low >= 0, a.high <= 0
    on_right = positive | ~is_whole
    rising = a.affine | (a.convex & positive)
    facts.convex = np.select(
        [(p > 1) & is_even, p > 1, p > 0, on_right, negative & is_even],
        [
            a.composed(positive, negative)[0],
            on_right & rising,
            a.root_convex & (p >= 0.5) | a.log_convex,
            a.concave,
            a.convex,
        ],
        False,
    )
    facts.concave = np.select(
        [(p > 1) & is_whole & ~is_even, (p > 0) & (p < 1), (p < 0) & is_whole & ~is_even],
        [negative & a.concave, a.concave | (a.root_concave & (p <= 0.5)), negative & a.convex],
        False,
    )
    facts.log_convex = np.where(p < 0, on_right & a.concave, a.log_convex)
    facts.root_convex = facts.convex & (facts.log_convex | (p >= 2))
    ends = SMOOTH["power"][0](p, np.maximum([a.low, a.high], 0))
    facts.low = np.where(on_right, ends.min(axis=0), np.where(is_even, 0, -np.inf))
    facts.high = np.where(on_right, ends.max(axis=0), np.inf)
    facts.trend = np.select([on_right, negative & is_even], [1, -1], 0) * a.trend
    facts.trend[p < 0] *= -1


def _growing_together(facts: Facts, a: Facts, b: Facts) -> None:
    """(fg)'' = f''g + 2f'g' + fg'' is nonnegative if f and g are nonnegative convex functions of
    the same linear form, and both rise or both fall. Here they are the sizes of the two factors."""
    sign, trend = a.sign * b.sign, a.sign * a.trend
    together = (trend != 0) & (trend == b.sign * b.trend)
    facts.trend = together * sign * trend
    for factor in (a, b):
        together &= np.where(factor.sign > 0, factor.convex, factor.concave)
    facts.convex |= together & (sign > 0)
    facts.concave |= together & (sign < 0)
    facts.low[sign > 0], facts.high[sign < 0] = 0, 0


def _scaled(facts: Facts, factor: Facts, other: Facts) -> None:
    """A zero among the data can leave a product with a constant factor, as in `(0 * x) * x**4`."""
    is_constant = factor.affine & (factor.low == factor.high)
    for applies, convex, concave in (
        (is_constant & (factor.low >= 0), other.convex, other.concave),
        (is_constant & (factor.low <= 0), other.concave, other.convex),
    ):
        facts.convex |= applies & convex
        facts.concave |= applies & concave


def _entropy(layer: Layer, below: Layer | None, plain: Ints, logged: Ints) -> Floats:
    """+1 where a product is convex as z * log(z) is, -1 where it is concave, and else 0."""
    assert below is not None
    on_below = layer.on_below[logged]
    is_single = (np.diff(on_below.indptr) == 1) & (np.diff(layer.on_variables[logged].indptr) == 0)
    if not is_single.any():
        return np.zeros(len(plain))
    entry = np.minimum(on_below.indptr[:-1], on_below.nnz - 1)
    child = on_below.indices[entry]
    is_log = np.zeros(len(below), dtype=bool)
    for batch in below.batches:
        is_log[batch.nodes] = batch.operation == "log"
    inner = below.starts[child]
    ratio = _ratio(layer.on_variables[plain], below.on_variables[inner])
    holds = is_single & is_log[child] & (np.diff(below.on_below.indptr)[inner] == 0)
    holds &= np.isclose(layer.constant[plain], ratio * below.constant[inner], rtol=1e-12, atol=0)
    return np.where(holds, np.sign(ratio * on_below.data[entry]), 0)


def _ratio(first: Matrix, second: Matrix) -> Floats:
    """The factor that turns each row of `second` into that of `first`, or NaN if there is none."""
    ratio = (first * second).sum(axis=1) / (second * second).sum(axis=1)
    scaled = with_entries(second, second.data * ratio[entry_rows(second)])
    is_exact = abs(first - scaled).sum(axis=1) <= 1e-13 * abs(first).sum(axis=1)
    return np.where(is_exact, ratio, np.nan)
