"""Mutants and verdicts in the formats that people and other tools read."""
