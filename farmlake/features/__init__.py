"""The static features of mutants."""
