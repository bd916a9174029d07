"""Finding and downloading the agencies' files, for the commands and for the ingest service."""
