"""Newton's method on small problems, as one call of compiled code."""
