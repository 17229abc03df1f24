"""The bounds on a least time."""
