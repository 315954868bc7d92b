"""Fetches and converts the models while Limen is built. None of this is in the wheel."""
