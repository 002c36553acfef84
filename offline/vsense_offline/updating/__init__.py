"""Model updating: a structure's model, corrected by what was measured on it."""
