"""`limen install`: from a package or a wheel to a device that runs by itself."""
