"""Durable campaigns, which HTTP and Kafka both drive."""
