"""Formats and objects that hold a whole graph: its vertices, its edges and their attributes."""
