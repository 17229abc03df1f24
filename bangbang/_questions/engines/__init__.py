"""The outline of every question for the engines beyond the core: convex conditions, nonlinear plants and proofs."""
