"""The tables for a paper: their numbers, footnotes and layout."""
