"""What is to be fitted: priors, the parameter layout, coordinates and the Stan data block."""
