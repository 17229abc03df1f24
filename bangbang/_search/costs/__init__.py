"""The controls of least energy and least fuel."""
