"""Statements, formulas and data to the declarations of the Python API."""
