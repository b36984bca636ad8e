"""ZeroMQ: the wire format, the client and the server. docs/protocol.md is the specification."""
