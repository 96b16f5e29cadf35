"""The HTTP server. An event loop waits for clients, and threads run the application."""
