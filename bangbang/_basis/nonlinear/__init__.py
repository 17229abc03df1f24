"""A question about a nonlinear problem, as a programme in finitely many unknowns."""
