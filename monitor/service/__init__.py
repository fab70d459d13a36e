"""The asyncio shell around the streams: its configuration, the pipeline and HTTP."""
