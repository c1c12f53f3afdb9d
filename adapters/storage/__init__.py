"""The service's database, SQLite or PostgreSQL. It stores bytes and knows nothing of policies."""
