"""Sharing a process with its owner: threads, locks, global settings, the deadline and the progress line."""
