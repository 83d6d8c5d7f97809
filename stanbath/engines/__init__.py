"""Runs a Stan program, on either engine. It knows nothing of lifetimes."""
