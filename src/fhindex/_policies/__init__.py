"""Rules for playing several arms, and what they earn."""
