"""From flags on single samples to alarms that are raised and cleared."""
