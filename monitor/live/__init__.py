"""A live run: the threads and queues around the engine, and its outputs."""
