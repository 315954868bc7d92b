"""Authentication: passwords, sessions, device tokens and trusted networks."""
