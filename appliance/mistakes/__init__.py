"""Looks for enrolment mistakes in a batch of photos, and among those who are enrolled."""
