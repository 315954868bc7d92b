"""The cameras in the main process, and the delivery of their frames to clients."""
