"""Where a structure was hit, and how hard, from its sensors' readings."""
