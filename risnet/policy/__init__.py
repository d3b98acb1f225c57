"""Networks from directions to surface states."""
