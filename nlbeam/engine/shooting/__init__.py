"""Multiple shooting, and the integrators that carry the state across its cells."""
