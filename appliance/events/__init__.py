"""Records what the cameras see as events, and sends those to other systems."""
