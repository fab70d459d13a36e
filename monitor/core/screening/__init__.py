"""Finding the abnormal among calibration rows, by measures that a minority of them cannot move."""
