"""`limen install`: from a wheel to a device that runs by itself."""
