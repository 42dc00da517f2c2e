"""Dask graphs, clusters, checkpoints and stores. It runs any model and any product the same way."""
