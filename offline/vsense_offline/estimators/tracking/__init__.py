"""A smoother that follows its structure's stiffness."""
