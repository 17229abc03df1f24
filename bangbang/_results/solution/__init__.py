"""One answer: `Solution`, its report, its figure, its tables and its JSON."""
