"""Fukushima's example: the Rosen-Suzuki problem under an exact penalty, from his three starts.

Maximise x5 where x5 + f0(x) + 3 max(0, f1(x), f2(x), f3(x)) <= 0. The answer is (0, 1, 2, -1, 44).
"""

import numpy as np

from pyomo_conagg.nonsmooth import outer_approximation

# Row i holds the coefficients of f_i.
SQUARES = np.array([[1, 1, 2, 1], [1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]])
LINEAR = np.array([[-5, -5, -21, 7], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
CONSTANTS = np.array([0, -8, -10, -5])


def penalized(point):
    x, height = point[:4], point[4]
    values, gradients = SQUARES @ x**2 + LINEAR @ x + CONSTANTS, 2 * SQUARES * x + LINEAR
    weights, worst = np.array([1, 0, 0, 0]), 1 + np.argmax(values[1:])
    weights[worst] = 3 if values[worst] > 0 else 0
    return height + weights @ values, [*(weights @ gradients), 1]


for start in (0, 5, 10):
    for iterations in (200, 1000):
        result = outer_approximation(
            [0, 0, 0, 0, -1],
            [start] * 4 + [40],
            [penalized],
            bounds=(-100, 100),
            step=lambda k: 1 / k,
            max_iter=iterations,
        )
        point = " ".join(f"{each:7.3f}" for each in result.point)
        print(f"from {start:2}, after {iterations:4}: {point}, violation {result.violation:.1e}")
