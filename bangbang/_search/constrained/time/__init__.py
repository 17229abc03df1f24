"""The shortest duration with constraints."""
