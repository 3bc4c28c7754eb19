"""Results in the user's units, and how they print and export."""
