"""Kernels of the overlapping methods."""
