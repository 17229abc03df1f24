"""The checker: from evidence to two bounds that hold however bad the evidence is. It imports no search."""
