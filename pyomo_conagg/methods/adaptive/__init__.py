"""The default method: a strategy, which runs a master against separators."""
