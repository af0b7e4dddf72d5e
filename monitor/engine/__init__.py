"""From a source's items to measures, alerts and feedback, with no clock, thread or I/O."""
