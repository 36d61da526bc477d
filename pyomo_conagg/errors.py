"""The errors that a user can cause. Each message names what is at fault, and the remedy."""


class ModelError(ValueError):
    """The model cannot be solved as it is written."""


class OptionError(ValueError):
    """An option is unknown or out of range, or asks for something that is not installed."""
