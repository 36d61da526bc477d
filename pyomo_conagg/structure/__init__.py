"""`Problem` to `Plan`: which rows are complicating, and how they hang together."""
