"""The settings as a whole: their model, and loading and comparing them."""
