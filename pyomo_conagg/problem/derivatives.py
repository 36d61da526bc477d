"""Smooth operations and their derivatives. Written by tools/write_derivatives.py."""

from typing import Any

import numpy

# For each operation: its value, its gradient and its Hessian by rows, as functions of the exponent
# p and of the inputs.
# fmt: off
SMOOTH: dict[str, tuple[Any, Any, Any]] = {
    "square": (
        lambda p, a: a**2,
        lambda p, a: [2*a],
        lambda p, a: [2],
    ),
    "power": (
        lambda p, a: a**p,
        lambda p, a: [a**(p - 1)*p],
        lambda p, a: [a**(p - 2)*p*(p - 1)],
    ),
    "product": (
        lambda p, a, b: a*b,
        lambda p, a, b: [b, a],
        lambda p, a, b: [0, 1, 1, 0],
    ),
    "quotient": (
        lambda p, a, b: a/b,
        lambda p, a, b: [b**(-1.0), -a/b**2],
        lambda p, a, b: [0, -1/b**2, -1/b**2, 2*a/b**3],
    ),
    "exp": (
        lambda p, a: numpy.exp(a),
        lambda p, a: [numpy.exp(a)],
        lambda p, a: [numpy.exp(a)],
    ),
    "log": (
        lambda p, a: numpy.log(a),
        lambda p, a: [a**(-1.0)],
        lambda p, a: [-1/a**2],
    ),
    "sin": (
        lambda p, a: numpy.sin(a),
        lambda p, a: [numpy.cos(a)],
        lambda p, a: [-numpy.sin(a)],
    ),
    "cos": (
        lambda p, a: numpy.cos(a),
        lambda p, a: [-numpy.sin(a)],
        lambda p, a: [-numpy.cos(a)],
    ),
    "tan": (
        lambda p, a: numpy.tan(a),
        lambda p, a: [numpy.tan(a)**2 + 1],
        lambda p, a: [2*(numpy.tan(a)**2 + 1)*numpy.tan(a)],
    ),
    "asin": (
        lambda p, a: numpy.arcsin(a),
        lambda p, a: [1/numpy.sqrt(1 - a**2)],
        lambda p, a: [a/(1 - a**2)**(3/2)],
    ),
    "acos": (
        lambda p, a: numpy.arccos(a),
        lambda p, a: [-1/numpy.sqrt(1 - a**2)],
        lambda p, a: [-a/(1 - a**2)**(3/2)],
    ),
    "atan": (
        lambda p, a: numpy.arctan(a),
        lambda p, a: [(a**2 + 1)**(-1.0)],
        lambda p, a: [-2*a/(a**2 + 1)**2],
    ),
    "sinh": (
        lambda p, a: numpy.sinh(a),
        lambda p, a: [numpy.cosh(a)],
        lambda p, a: [numpy.sinh(a)],
    ),
    "cosh": (
        lambda p, a: numpy.cosh(a),
        lambda p, a: [numpy.sinh(a)],
        lambda p, a: [numpy.cosh(a)],
    ),
    "tanh": (
        lambda p, a: numpy.tanh(a),
        lambda p, a: [1 - numpy.tanh(a)**2],
        lambda p, a: [2*(numpy.tanh(a)**2 - 1)*numpy.tanh(a)],
    ),
    "asinh": (
        lambda p, a: numpy.arcsinh(a),
        lambda p, a: [1/numpy.sqrt(a**2 + 1)],
        lambda p, a: [-a/(a**2 + 1)**(3/2)],
    ),
    "acosh": (
        lambda p, a: numpy.arccosh(a),
        lambda p, a: [1/(numpy.sqrt(a - 1)*numpy.sqrt(a + 1))],
        lambda p, a: [(-(1/2)/(a + 1) - (1/2)/(a - 1))/(numpy.sqrt(a - 1)*numpy.sqrt(a + 1))],
    ),
    "atanh": (
        lambda p, a: numpy.arctanh(a),
        lambda p, a: [(1 - a**2)**(-1.0)],
        lambda p, a: [2*a/(a**2 - 1)**2],
    ),
}
# fmt: on
