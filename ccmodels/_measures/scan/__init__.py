"""Many candidate terms, each tested against one fit."""
