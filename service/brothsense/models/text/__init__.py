"""Model files: their schema and formulas, and reading and writing them."""
