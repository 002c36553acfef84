"""Recordings and FRFs as checked tests."""
