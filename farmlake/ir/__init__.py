"""The compiler, its syntax tree and its IR. No other package knows what IR text looks like."""
