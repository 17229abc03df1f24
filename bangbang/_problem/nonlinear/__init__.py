"""A problem that need not be convex, as formulas in its states and inputs."""
