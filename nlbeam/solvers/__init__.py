"""The numerics: transfer matrices, shooting, collocation and their linear algebra."""
