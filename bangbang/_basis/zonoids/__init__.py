"""The set of moments that a box can make, and the controls on it."""
