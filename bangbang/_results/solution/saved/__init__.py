"""A solution as a file: its JSON form, and the evidence of each engine in it."""
