"""Solvers of a model that falls into blocks once its linking rows are priced."""

from .subsolver import BlockSubsolver

__all__ = ["BlockSubsolver"]
