"""The review queue as a consumer of the predictions topic: read `messages`, then `ranking`, then `following`."""
