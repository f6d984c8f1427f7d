"""The coupling of every two regions, with volume conduction modelled out."""
