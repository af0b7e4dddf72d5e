"""XDF files, which include the recording of a live run."""
