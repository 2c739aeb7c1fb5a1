"""Files to files: one at a time, or a whole archive on Dask with a journal that lets a run resume."""
