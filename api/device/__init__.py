"""Limen's own routes, which belong to no vendor's contract."""
