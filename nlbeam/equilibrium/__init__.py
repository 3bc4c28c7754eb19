"""The equilibrium of a network, as a problem for the engine."""
