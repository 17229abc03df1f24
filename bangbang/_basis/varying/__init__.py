"""The moments of a plant that depends on time."""
