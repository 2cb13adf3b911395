"""Formulas: text, UFL-building functions and NumPy functions, behind one class."""
