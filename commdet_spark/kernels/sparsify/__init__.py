"""Kernels of the spanner and LINCOM."""
