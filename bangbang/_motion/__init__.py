"""A control with its evidence, and the motion that it causes."""
