"""The tools that make the manual. They are no part of the installed product."""
