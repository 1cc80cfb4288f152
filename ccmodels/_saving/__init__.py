"""The saved format of models and results, and its migrations."""
