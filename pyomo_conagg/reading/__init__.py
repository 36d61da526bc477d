"""Pyomo model to `Problem`, and the names that lead back."""
