"""Point estimates, and what kind of maximum they are. Each algorithm returns a plain record."""
