"""Stress maps: a few coordinates for a whole surface, and its peaks, damage and hot spots."""
