"""Markov arms, and the methods for any arm whose states can be listed."""
