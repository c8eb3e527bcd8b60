"""Studies: config → design → tasks → workers → store."""
