"""Exact ranks, of rational data and of formulas in t."""
