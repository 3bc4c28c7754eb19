"""Where a model or a law ceases to have solutions, as a path comes close to it."""
