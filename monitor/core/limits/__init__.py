"""What is normal: its distribution, and the limits of the statistics."""
