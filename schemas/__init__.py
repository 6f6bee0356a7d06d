"""Each table of the lake, declared once."""
