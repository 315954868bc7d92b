"""The media store: accounts, products, credits and purchases."""
