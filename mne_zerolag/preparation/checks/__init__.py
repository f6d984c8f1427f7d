"""The parts of ``check_recording``."""
