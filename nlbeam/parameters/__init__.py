"""How a structure's states and folds change with a parameter of its description."""
