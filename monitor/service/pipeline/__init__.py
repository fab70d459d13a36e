"""A message's way through the service: take in, score, commit, publish, acknowledge."""
