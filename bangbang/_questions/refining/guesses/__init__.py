"""A rough control, in the forms and the files that other tools give it."""
