"""Problems and solutions to and from disk."""
