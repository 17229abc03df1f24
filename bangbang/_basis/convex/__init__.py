"""A problem with constraints as one convex programme, and functions of time on a mesh of cells."""
