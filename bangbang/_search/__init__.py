"""Finds multipliers and controls. Nothing here is trusted: every bound comes from `_check`."""
