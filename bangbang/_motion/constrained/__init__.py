"""The record and the curves of an answer in which a constraint binds."""
