"""Spectra as spectrometers write them: a file for each, or a column for each."""
