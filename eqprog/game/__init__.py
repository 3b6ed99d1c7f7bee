"""Players on a graph: Φ, g, Ω and the KKT conditions."""
