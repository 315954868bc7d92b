"""Comparing embeddings: scores, thresholds and the gallery. See docs/accuracy.md."""
