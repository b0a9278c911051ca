"""Measurements of the planners: a study to a file, each giving tables and the targets that it checks."""
