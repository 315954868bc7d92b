"""What passes between processes: the bus, its messages, and frames in shared memory."""
