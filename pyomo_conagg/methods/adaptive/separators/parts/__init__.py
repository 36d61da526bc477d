"""Benders decomposition: cuts from the duals of parts that need not be alike."""
