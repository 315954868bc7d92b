"""What happens before the cameras, and telling other systems of it."""
