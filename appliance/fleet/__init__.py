"""Replicates the people of one device, their owner, to other devices that follow it."""
