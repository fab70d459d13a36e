"""A Sparkplug B device as a source, by version 3.0 of the specification."""
