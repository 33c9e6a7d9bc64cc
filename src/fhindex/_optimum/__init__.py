"""Exact values of policies, the optimum, and the bound on it."""
