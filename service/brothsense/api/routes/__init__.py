"""One module a group of routes under `/api/v1`, holding a `router`."""
