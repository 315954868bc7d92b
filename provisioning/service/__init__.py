"""`limen serve`: the running service, its sockets, its log and its link to systemd."""
