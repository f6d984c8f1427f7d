"""The page for scalp recordings."""
