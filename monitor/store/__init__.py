"""History and state in one SQLite file: one writer, the service, and any number of readers."""
