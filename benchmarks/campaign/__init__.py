"""The same traffic through a service that is left alone and one that is not. Needs Linux and Mosquitto.

Only times of arrival, events of silence and exact repeats may differ. To cover more state, add a stream in
traffic.py.
"""

import os

# Before NumPy is imported: the service is forked, and a fork takes no threads along.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
