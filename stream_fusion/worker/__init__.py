"""The worker. All but ``loop``, ``presence``, ``outbox``, ``store`` and ``metrics`` is free of sockets and files."""
