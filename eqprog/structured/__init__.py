"""Routes for models with structure: a potential, which makes them one convex program."""
