"""Boundary value problems that users write themselves."""
