"""The figure of one solution."""

from .layout import draw, plot, sample_times

__all__ = ["draw", "plot", "sample_times"]
