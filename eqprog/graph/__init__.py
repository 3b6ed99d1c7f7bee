"""CVXPY's trees as one sparse graph, with values and derivatives."""
