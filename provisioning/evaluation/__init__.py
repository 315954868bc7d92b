"""`limen evaluate`: its figures, its text and its plot."""
