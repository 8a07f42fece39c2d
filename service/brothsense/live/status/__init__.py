"""How a reactor is doing, and how far its estimate can be trusted."""
