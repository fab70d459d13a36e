"""The live page, and the read-only JSON API that it draws from."""
