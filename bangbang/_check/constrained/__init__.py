"""Bounds for problems with constraints. They hold for any evidence, since only its residuals are relied on."""
