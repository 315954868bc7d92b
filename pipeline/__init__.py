"""The vision pipeline: capture, face detection and recognition, photos and face aging."""
