"""The parts of a camera's picture that are ignored or blacked out."""
