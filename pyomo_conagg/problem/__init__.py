"""A model as arrays, and the final check of what a method claims about it."""
