"""An OPC UA server as a source, and as the place where predictions go."""
