"""Builds the Debian package, on any machine and without dpkg."""
