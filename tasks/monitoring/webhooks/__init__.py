"""Events, sent after the Standard Webhooks specification."""
