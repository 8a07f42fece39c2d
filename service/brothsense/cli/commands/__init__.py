"""One module a command, holding a function or a Typer group of its own name."""
