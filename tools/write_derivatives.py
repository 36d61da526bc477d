"""Writes pyomo_conagg/problem/derivatives.py: python tools/write_derivatives.py

SymPy differentiates each smooth operation here, once, so that no solve has to import it.
"""

import itertools
from pathlib import Path

import sympy
from sympy.printing.numpy import NumPyPrinter

TARGET = Path(__file__).resolve().parent.parent / "pyomo_conagg" / "problem" / "derivatives.py"

a, b, p = sympy.symbols("a b p", real=True)
INTRINSIC = "exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
OPERATIONS = {
    "square": a**2,
    "power": a**p,
    "product": a * b,
    "quotient": a / b,
    **{name: getattr(sympy, name)(a) for name in INTRINSIC.split()},
}

HEADER = '''"""Smooth operations and their derivatives. Written by tools/write_derivatives.py."""

from typing import Any

import numpy

# For each operation: its value, its gradient and its Hessian by rows, as functions of the exponent
# p and of the inputs.
# fmt: off
SMOOTH: dict[str, tuple[Any, Any, Any]] = {
'''


def source() -> str:
    code = NumPyPrinter().doprint
    lines = []
    for name, formula in OPERATIONS.items():
        inputs = [each for each in (a, b) if formula.has(each)]
        start = f"lambda p, {', '.join(map(str, inputs))}:"
        lines += [f'    "{name}": (', f"        {start} {code(formula)},"]
        for order in (1, 2):
            by = itertools.product(inputs, repeat=order)
            parts = (sympy.factor_terms(formula.diff(*each)).powsimp() for each in by)
            lines.append(f"        {start} [{', '.join(map(code, parts))}],")
        lines.append("    ),")
    return HEADER + "\n".join(lines) + "\n}\n# fmt: on\n"


if __name__ == "__main__":
    TARGET.write_text(source())
