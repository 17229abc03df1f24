"""Series, balls, rounding estimates, errors and the setting of a call. Nothing here knows of a problem."""
