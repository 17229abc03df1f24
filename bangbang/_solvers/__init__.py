"""One file for each question that the library answers."""
