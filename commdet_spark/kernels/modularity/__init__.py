"""Kernels of Louvain and Leiden."""
