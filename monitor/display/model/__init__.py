"""What the views show, free of Qt: the bounded history of a run, and what the user has chosen to see of it."""
