"""A user's functions under JAX: traced, with their numbers lifted out, and compiled."""
