"""Each command on past runs as a function and its result, for Python and the command line alike."""
