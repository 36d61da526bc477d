"""Reductions: rewrites of a `Problem`, each with its postsolve."""
