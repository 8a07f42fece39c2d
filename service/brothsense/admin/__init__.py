"""Looking after an installation: its database, its tokens, and trying its configuration."""
