"""The intracranial study: offset-PLI between homologous regions."""
