"""A rod or a frame in space as dimensionless segments, joints and links."""
