"""Making, checking and restoring backups of the data folder."""
