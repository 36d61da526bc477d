"""The averaging start: before the first master, find the tight rows by constraint aggregation."""

from .start import averaging_start, is_wanted

__all__ = ["averaging_start", "is_wanted"]
