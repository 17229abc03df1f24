"""The local search: grids from several starts, and then the arcs with their junction times as unknowns."""
