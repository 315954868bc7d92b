"""HTTP and WebSocket. Handlers parse, call the appliance, and reply."""
