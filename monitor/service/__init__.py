"""The asyncio shell around the streams: MQTT, the store, HTTP and metrics."""
