"""Gaussian arms: a posterior mean and a bonus."""
