"""Numerics on arrays: risk functions, sampling designs, the solver and the profile."""
