"""Which embedder the device uses, and the switch to another. See docs/own-embedder.md."""
