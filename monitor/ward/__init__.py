"""Several monitors seen from elsewhere: the status that each publishes, and the board that gathers them."""
