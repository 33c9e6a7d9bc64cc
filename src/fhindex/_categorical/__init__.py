"""Categorical arms: a chain over counts of outcomes."""
