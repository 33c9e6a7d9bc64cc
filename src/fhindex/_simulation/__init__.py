"""Monte Carlo runs of any policy."""
