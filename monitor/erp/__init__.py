"""Event-related averages and entropy.

A *sweep* is the EEG around one marker. The ``Epocher`` turns each marker into an ``Epoch``, which holds the sweep or
the cause of its rejection. A ``Study`` measures each epoch, which makes it a ``Trial``, and adds it to the ``Tally`` of
its condition. ``Results`` is a copy of the study from which the tables, figures and views are made.
"""
