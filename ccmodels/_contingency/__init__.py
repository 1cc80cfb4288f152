"""Contingency tables: 2x2, stratified, paired and by level."""
