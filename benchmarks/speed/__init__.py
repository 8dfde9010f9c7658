"""The services on real Kafka and Redis beside their rivals, and the library beside its own."""
