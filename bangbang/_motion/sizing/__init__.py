"""What an engineer sizes by: peaks, RMS, arcs, and the input that holds the plant at rest."""
