"""Adaptive partitions, where a model has many copies of one block."""
