"""Finds the hair and the beard, and ages them."""
