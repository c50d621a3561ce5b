"""The HTTP interface: thin routes, authentication and errors."""
