"""A regression's formulas, and the design matrices that they give on data."""
