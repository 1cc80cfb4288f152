"""Sampling designs: each turns log relative risks into a likelihood."""
