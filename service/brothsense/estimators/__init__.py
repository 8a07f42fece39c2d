"""Estimation methods: one a file, all to the contract in `contract`, none with any I/O."""
