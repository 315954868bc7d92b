"""The cameras as the main process sees them, and those who watch them."""
