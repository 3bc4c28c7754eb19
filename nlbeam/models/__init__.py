"""The beam equations, one file per model, free of solver code."""
