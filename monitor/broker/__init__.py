"""The connection to MQTT, and its settings."""
