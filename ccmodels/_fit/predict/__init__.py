"""A fit on new rows, and comparisons of one exposure with another."""
