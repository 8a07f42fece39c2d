"""Any table: its encoding, its layout, its numbers and its times."""
