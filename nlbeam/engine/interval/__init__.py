"""A problem on one interval with conditions at its ends, and the three methods that solve it."""
