"""A network in space as the engine's problem, with its count of unstable directions."""
