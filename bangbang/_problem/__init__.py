"""`Problem`, its formulas, and the forms in which other tools give one."""
