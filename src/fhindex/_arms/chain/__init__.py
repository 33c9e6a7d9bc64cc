"""Markov arms and users' own, and the methods for any arm whose states can be listed."""
