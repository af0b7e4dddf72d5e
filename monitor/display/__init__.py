"""What the user sees: the windows, and the views in the terminal."""
