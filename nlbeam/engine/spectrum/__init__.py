"""Small motions about a state: their exponents, and how many of them grow."""
