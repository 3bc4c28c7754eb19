"""What the user describes: sections, profiles, supports, loads, beams and frames."""
