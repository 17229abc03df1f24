"""The coarse solve, the switching times, the certificate and the simulation, for any control law."""
