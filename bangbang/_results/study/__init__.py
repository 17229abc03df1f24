"""Many answers: `Study`, its tables and its figure."""
