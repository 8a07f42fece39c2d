"""A sensor to drive from Python, and a client for one that runs as a service."""

LOCAL_SERVICE = "http://127.0.0.1:8000"
