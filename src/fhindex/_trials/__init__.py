"""Judging the designs of trials."""
