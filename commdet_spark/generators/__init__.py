"""Benchmark graphs with planted communities."""
