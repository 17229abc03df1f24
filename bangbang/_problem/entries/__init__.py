"""Numbers, formulas and matrices as users give them, and the exact tables that they become."""
