"""From the configuration file to the streams that this instance serves."""
