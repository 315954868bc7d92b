"""`limen demo`, and the sample pictures that it shows."""
