"""Formulas: their grammar, their trees, and writing them out again."""
