"""The adaptive method where a model has many copies of one block."""
