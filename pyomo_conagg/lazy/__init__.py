"""`LazyConstraint`, and the means to call its rule on many indices at once."""
