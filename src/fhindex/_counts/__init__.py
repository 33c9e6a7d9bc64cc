"""What the arms whose state counts outcomes have in common."""
