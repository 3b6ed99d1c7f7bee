"""Proofs of convexity, and cones."""
