"""Saved models. ``docs/saved-models.md`` defines the format, which only this package knows.

Each module writes one part of a file and reads it back. The names of the fields are literals here,
so renaming a class or an attribute elsewhere changes this code, and never a file.
"""
