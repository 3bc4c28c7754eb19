"""Linear algebra: transfer matrices, factors, and the roots of a determinant."""
