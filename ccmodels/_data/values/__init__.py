"""The values of one column: numbers, labels, answers, blanks and levels."""
