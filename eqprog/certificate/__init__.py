"""Whether a point is an equilibrium, judged from the declarations, the parameters and the point alone."""
