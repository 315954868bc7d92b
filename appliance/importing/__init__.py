"""Reads what sites keep their people in, for `limen enroll` and the console alike."""
