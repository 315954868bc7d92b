"""Error rates on a folder of labelled photos, by the code that the service runs."""
