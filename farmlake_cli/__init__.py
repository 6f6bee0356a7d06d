"""The `farmlake` command: arguments in, tables and progress out."""
