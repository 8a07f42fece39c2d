"""PLS calibrations of spectra against lab values."""
