"""The bounds on the least cost of a feasible move."""
