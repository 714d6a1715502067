"""A bundle for each of many people, on this machine's cores or on a Dask cluster. See docs/training.md."""
