"""The product beside the simulator: the demo, and the papers' studies."""
