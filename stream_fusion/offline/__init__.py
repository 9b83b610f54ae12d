"""The batch shell: logs, archives, and drafting a network file."""
