"""Solvers: checks and scheduling around the kernels."""
