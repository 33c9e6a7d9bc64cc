"""Files: chains in, tables and plots out."""
