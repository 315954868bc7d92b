"""Switches a device between releases, so that a failure or a power cut leaves the old one."""
