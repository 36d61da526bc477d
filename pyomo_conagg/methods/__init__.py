"""One driver loop, and the methods that feed it iterates."""
