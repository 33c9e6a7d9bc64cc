"""Reading chains and logs from files."""
