"""Renders Stan code from the fragments and the function library under stan/."""
