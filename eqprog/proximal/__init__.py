"""Antipin's three methods, and the subproblem that is compiled once."""
