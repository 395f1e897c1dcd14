"""Kernels of the measures."""
