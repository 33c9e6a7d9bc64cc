"""Reading chains from files."""
