"""Compiled kernels. They know arrays, and nothing of arms, labels or files."""
