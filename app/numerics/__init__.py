"""Lattices, transforms, extrapolation and optimisers."""
