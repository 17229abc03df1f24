"""The same engine, started from someone's rough control."""
