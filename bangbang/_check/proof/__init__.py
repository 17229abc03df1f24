"""The bounds in ball arithmetic, to any number of digits."""
