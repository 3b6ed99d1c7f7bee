"""Sets and values, from TOML and from CSV files."""
