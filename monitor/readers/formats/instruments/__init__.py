"""Spectrometers' files: a module for each format, which gives a list of spectra."""
