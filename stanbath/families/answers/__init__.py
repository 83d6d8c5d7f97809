"""The reliability answers of any distribution, as quantities."""
