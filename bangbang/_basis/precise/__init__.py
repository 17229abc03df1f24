"""The moments of a constant plant in ball arithmetic."""
