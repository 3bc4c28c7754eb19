"""A structure as dimensionless segments and joints."""
