"""What a smoother cannot do and what would help, in plain words."""
