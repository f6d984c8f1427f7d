"""Recordings, tables and result files."""
