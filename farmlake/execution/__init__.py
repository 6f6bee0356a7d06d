"""Running mutants against tests, in a sandbox."""
