"""The asyncio shell around the streams: MQTT, store, HTTP, metrics and the live page."""
