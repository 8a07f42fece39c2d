"""Ways in which real OPC UA servers differ from asyncua's, each behind a switch."""
