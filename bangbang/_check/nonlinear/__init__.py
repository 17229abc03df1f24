"""What is shown of a local answer: that its control is feasible, and that none near it is better."""
