"""Mathematics on arrays, and the few types that every layer shares. No I/O."""
