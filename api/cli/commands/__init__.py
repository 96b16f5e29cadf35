"""The commands. Each reads its options, calls the library or the client, and prints."""
