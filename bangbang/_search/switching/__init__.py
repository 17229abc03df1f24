"""The engine for bang-bang controls: a coarse direct solve, then the switching times."""
