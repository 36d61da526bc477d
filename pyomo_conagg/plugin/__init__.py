"""Everything that Pyomo sees: the solver's two faces, its results and the transformation.

The modules that `register` imports load no numerical library. That waits for the first solve.
"""

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core import TransformationFactory

from .classic import ClassicSolver
from .libraries import introduce
from .solver import Solver
from .transformation import AggregateTransformation


def register() -> None:
    """Make the solver and the transformation known to Pyomo's factories and algorithms."""
    SolverFactory.register("conagg", doc="Constraint aggregation")(Solver, ClassicSolver)
    TransformationFactory.register(
        "conagg.aggregate", doc="Replace constraints by one weighted sum of them"
    )(AggregateTransformation)
    introduce()
