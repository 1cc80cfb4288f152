"""Confidence limits and likelihood tests of one fit."""
