"""The answer of the local search, and the motion that its control causes."""
