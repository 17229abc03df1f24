"""The search for problems with constraints: a direct solve, then junction times, or else a refined mesh."""
