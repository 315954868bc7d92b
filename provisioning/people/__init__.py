"""Bringing people onto a device: from folders of photos, archives and other devices."""
