"""The viewer's page of the source study."""
