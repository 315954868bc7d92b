"""What every contract shares: the server, credentials, typed inputs, uploads and streams."""
