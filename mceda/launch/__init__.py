"""The ways to run a job: in this process, on local processes, on Dask, or for islands that others start."""
