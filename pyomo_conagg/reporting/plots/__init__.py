"""The pictures. matplotlib is an extra, so only a call to `plot` imports these modules."""
