"""How the value changes with each constraint, the bound and the horizon, from the multipliers of one answer."""
