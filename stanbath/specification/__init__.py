"""A model on its data: its formulas, parameters and likelihood, and each program's data block."""
