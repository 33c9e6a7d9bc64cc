"""Exact finite-horizon and Gittins indices for bandit arms."""
