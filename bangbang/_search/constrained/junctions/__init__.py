"""From a coarse solution to its arcs, and from those to exact junction times."""
