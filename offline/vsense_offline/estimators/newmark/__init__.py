"""The method of Oh, Lee, Lee, Yoon and Kim (2022), exactly as their paper gives it."""
