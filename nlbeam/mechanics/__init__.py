"""A structure as a problem for the engine, and its solved fields."""
