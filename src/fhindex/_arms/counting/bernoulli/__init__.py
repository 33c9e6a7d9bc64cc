"""Bernoulli arms: a lattice of successes and failures."""
