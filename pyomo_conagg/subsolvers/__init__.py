"""Solvers of the relaxed model, behind the one interface in `base`."""
