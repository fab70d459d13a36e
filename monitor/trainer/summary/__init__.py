"""What a training says of its model: figures, warnings and the verdict."""
