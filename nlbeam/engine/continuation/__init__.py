"""Paths of solutions: following them, finding their events, and switching between them."""
