"""Formulas that jump: finding their switches, integrating across them, and sliding along them."""
