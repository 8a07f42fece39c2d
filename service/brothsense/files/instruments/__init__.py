"""The exports of particular instruments."""
