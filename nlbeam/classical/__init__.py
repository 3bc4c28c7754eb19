"""The hand methods of linear structural analysis, with their working."""
