"""The methods that need only values and subgradients. Each minimises a convex function.

The solver applies them to a model or its dual, and `pyomo_conagg.nonsmooth` to a user's function.
"""
