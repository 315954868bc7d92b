"""`limen doctor`: each check says what it found and, if that is bad, what to do."""
