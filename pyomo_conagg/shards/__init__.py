"""Models whose rows are built in parts, and held by Dask's workers or by this process."""
