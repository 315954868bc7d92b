"""The console and the API reference: static files, which use the same routes as any client."""
