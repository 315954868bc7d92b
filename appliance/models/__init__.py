"""The models that a site has added to its device."""
