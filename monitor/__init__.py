"""plsmon: PLS predictions, 2PLS scores and alarms for streams of spectra and sensor rows."""
