"""What a motion must meet and what it costs: the end conditions in one form, and texts read into rows and terms."""
