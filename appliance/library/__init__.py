"""The image library: uploads, and the snapshots that are the device's history."""
