"""From a server's tags and time stamps to readings for the journal."""
