"""A model's parameters: their priors, their layout and the coordinates in which they are fitted."""
