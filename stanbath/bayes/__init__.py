"""Posteriors, and the checks on them. Each algorithm returns a plain record."""
