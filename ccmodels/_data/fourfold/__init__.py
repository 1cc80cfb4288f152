"""Counts for 2x2 tables, and which way round they are."""
