"""Batches: many requests to one endpoint, as a list or as a grid, and the table of their results."""
