"""Text however it was saved: encodings, tables, JSON and YAML."""
