"""Critical loads and modes by linear buckling theory."""
