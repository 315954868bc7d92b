"""The store API."""

PREFIX = "/store"
