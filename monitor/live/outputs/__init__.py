"""Results going out to an experiment: readings, LSL outlets and OSC."""
