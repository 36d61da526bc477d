"""The published methods, one to a file, and the parts that they share."""
