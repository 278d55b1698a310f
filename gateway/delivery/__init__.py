"""The outbox: who is owed which bulletin, sending it, and what came back."""
