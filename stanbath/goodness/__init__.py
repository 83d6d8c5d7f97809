"""Tests of whether a fitted family describes the data."""
