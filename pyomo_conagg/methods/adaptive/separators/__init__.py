"""The separators of the default method. Each answers for some of the rows."""
