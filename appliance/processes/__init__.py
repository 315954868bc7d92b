"""The child processes, and the main process's line to vision."""
