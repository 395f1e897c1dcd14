"""Choosing the columns of a table, by their names and a sample of their values."""
