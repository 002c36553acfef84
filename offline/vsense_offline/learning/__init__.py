"""A model from tests alone."""
