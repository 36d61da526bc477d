"""The point of a few halfspaces that is nearest to the origin, by Lawson and Hanson's method."""

import numpy as np

from ..problem.arrays import Floats


def least_distance(normals: Floats, limits: Floats) -> tuple[Floats, float]:
    """Weights for `normals @ x <= limits`, and the factor that makes multipliers of them.

    The nearest point is `-factor * weights @ normals`. If the halfspaces have no common point, the
    factor is infinite and the weights prove it.
    """
    from scipy.optimize import nnls

    lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals))
    lengths[lengths == 0] = 1
    distances = limits / lengths
    unit = -distances.min(initial=0)
    if not unit:
        return np.zeros(len(limits)), 0.0
    target = np.zeros(normals.shape[1] + 1)
    target[-1] = 1
    system = np.vstack([normals.T / lengths, -distances / unit])
    weights, miss = nnls(system, target, maxiter=30 * len(limits))
    return weights / lengths, unit / miss**2 if miss > 1e-7 else np.inf
