"""The bridge: OPC UA, instrument folders and Sparkplug B in, ordinary samples out."""
