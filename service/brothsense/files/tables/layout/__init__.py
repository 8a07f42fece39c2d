"""How a table is laid out: its header rows, its titles, and the columns that describe others."""
