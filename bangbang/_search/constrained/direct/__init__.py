"""Convex programmes on a mesh, in Clarabel."""
