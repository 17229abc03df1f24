"""Newton's method on the switching times in high precision."""
