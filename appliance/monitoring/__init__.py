"""What the device reports about itself: its metrics, and the state of the machine."""
