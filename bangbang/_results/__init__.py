"""`Solution` and `Study`, with their reports, figures, tables and JSON."""
