"""The ingest service: how files arrive, and their way onto the work queues."""
