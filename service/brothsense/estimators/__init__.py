"""Estimation methods: a folder a family, all to the contract in `contract`, none with any I/O."""
