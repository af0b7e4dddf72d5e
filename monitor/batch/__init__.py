"""Processing many files, on this machine's cores or on a Dask cluster, and resuming after an interruption."""
