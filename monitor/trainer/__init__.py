"""Recipe and table in; model, summary and report out."""
