"""The statsmodels model classes, one to a file."""
