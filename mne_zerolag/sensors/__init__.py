"""Channel matching, references and pairs."""
