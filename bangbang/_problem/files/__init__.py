"""Problem files and model files."""
