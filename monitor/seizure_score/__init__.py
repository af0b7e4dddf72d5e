"""The learned `seizure_score`: its inputs, its model, and running it."""
