"""Maximising a likelihood, and profiling it."""
