"""How symbols become blocks of samples."""
