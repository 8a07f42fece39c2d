"""Talking OPC UA with the plant."""
