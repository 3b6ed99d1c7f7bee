"""Newton's method on the KKT conditions: sizes, starts, linear systems, and the attempts of a search."""
