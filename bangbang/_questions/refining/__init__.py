"""`refine`: from anyone's rough control to the exact one."""
