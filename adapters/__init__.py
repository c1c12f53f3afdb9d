"""The outside world: command line, files, Kafka, HTTP, storage and reports."""
