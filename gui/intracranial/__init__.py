"""The page of the intracranial study."""
