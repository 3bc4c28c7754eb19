"""Boundary value problems of n fields, solved and followed in a parameter. Nothing here knows any mechanics."""
