"""The enrolled people and their photos."""
