"""A model file's TOML, read into statements."""
