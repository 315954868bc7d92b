"""The child processes, and the main process's connection to vision."""
