"""Noise levels from past runs, by how well the filter foretells lab values."""
