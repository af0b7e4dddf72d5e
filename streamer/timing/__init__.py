"""From a sender's timestamps to the times of a run."""
