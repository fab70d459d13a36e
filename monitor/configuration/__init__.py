"""The configuration file, which the service and the bridge share."""
