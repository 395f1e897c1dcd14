"""Kernels of the methods that build a dendrogram."""
