"""Reliability answers as functions of distributions, and their intervals."""
