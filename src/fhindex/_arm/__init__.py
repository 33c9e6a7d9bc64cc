"""What a family of arms supplies, and what it is asked for."""
