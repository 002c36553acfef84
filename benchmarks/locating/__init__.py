"""Locating hits on a plate whose response is known in closed form."""
