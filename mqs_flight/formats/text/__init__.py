"""Users' text files: decoding, tables and YAML."""
