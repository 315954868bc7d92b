"""The state and rules of the April API: accounts, tokens, images, documents and their jobs."""
