"""The `limen` command: it wires the other packages together and runs them."""
