"""How the value changes with each condition, the bound, the horizon and each parameter, from one answer."""
