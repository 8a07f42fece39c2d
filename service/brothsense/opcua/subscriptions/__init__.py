"""Following tags over one connection, and noticing whatever the server failed to send."""
