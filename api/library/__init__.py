"""The library API: images, collections and shared links."""

PREFIX = "/api/media-manager/v0"
PIXELS = "/media"
