"""The central path on a mesh that follows it, for an answer with no short list of arcs and for a held control."""
