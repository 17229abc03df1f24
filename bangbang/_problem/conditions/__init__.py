"""Conditions on states, inputs and outputs, read from text into affine inequalities."""
