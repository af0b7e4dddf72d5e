"""From measures and technical conditions to alerts."""
