"""The terms of the likelihood, and the nodes or subsamples that stand for many of them."""
