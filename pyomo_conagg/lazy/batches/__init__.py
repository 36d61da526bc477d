"""Calls a rule once for a whole batch of indices, and records the linear rows that it returns.

The rule runs unchanged, but all that it can reach is a `StandIn`: its indices, the model, its
globals and Python's builtins. Each operation on one has one of four outcomes:

- numpy does it for all rows at once, where that is known to give what Python would;
- Python does it for each distinct combination of the real values;
- the rule needs one answer where the rows differ, as in an `if`, and the batch is split;
- it might have a side effect or is not linear, and `CannotBatch` ends the attempt.

So no operation sees a stand-in where it would have seen a value. What no stand-in can intercept,
such as `is` and `except`, is found in the bytecode beforehand.
"""
