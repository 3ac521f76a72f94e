"""Recordings that are tables of text, and the reading of named columns."""
