"""Paths of equilibrium: following them, finding their events, and switching between them."""
