"""The march up to the least time."""
