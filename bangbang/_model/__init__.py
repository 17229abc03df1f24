"""Problems, solutions, expressions and errors. Imports nothing from the other folders at load time."""
