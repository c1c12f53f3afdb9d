"""Rounds from a Kafka topic, and decisions to another."""
