"""Solves on a grid from many starts, which tell roughly what local optima there are."""
