"""Questions about a stored run. None of them changes anything."""
