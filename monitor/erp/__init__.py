"""Event-related averages and entropy. Items become epochs, epochs become trials, and trials add up to a study."""
