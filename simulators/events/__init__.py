"""What can happen in a scenario. Each kind of event is a class that adds itself to the EEG."""
