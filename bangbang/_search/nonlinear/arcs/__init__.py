"""From a solution on a grid to arcs with exact junction times."""
