"""Parameter studies: sweeps, sensitivities and continuation in any parameter."""
