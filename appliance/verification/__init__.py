"""Whether the person before a camera is who they claim to be."""
