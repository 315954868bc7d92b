"""Uploaded photos: decoding, enrolment and analysis."""
