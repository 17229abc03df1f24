"""A solution in an engineer's words, as text and for Jupyter."""
