"""The store API, under /store: accounts, products and purchases."""

PREFIX = "/store"
