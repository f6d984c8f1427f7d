"""A recording's model, fitted once, and the questions that are put to it."""
