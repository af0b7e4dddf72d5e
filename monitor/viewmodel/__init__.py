"""What the window and the report show, without Qt or matplotlib."""
