"""Reaching a running monitor from another process of the same user: to view it, and to give it commands."""
