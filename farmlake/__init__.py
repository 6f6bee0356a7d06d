"""Rank the mutants of C programs by how likely they are to reveal a real fault."""
