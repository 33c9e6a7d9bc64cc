"""Gittins indices of a finite chain."""
