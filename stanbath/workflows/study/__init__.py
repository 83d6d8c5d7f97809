"""Monte Carlo studies of estimators: a design, its replicates, and their averages."""
