"""Experiments: configurations × problems × repeats, run by `mceda study` and judged by `mceda compare`."""
