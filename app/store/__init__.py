"""Redis: jobs, results and datasets."""
