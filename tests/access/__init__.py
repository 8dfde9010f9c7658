"""The services against servers that want credentials. The permissions are read from docs/how-to/secure.md."""
