"""Many files at once: on this machine's cores or on a Dask cluster, and resumed after an interruption."""
