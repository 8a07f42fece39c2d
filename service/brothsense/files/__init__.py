"""The tables that people bring, and those we hand back."""
