"""What the service and the bridge both serve over HTTP: a guarded port, health routes and metrics."""
