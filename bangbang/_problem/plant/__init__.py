"""The ways to state a plant other than as A and B: equations, transfer functions and other libraries' systems."""
