"""Arithmetic that loses nothing, in python-flint: balls, fractions and algebraic numbers."""
