"""Run the measurements: jobs, cache and workers."""
